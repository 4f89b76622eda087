//! What a real run can do, the campaign can measure.

use crate::{job, measured};

#[test]
fn a_job_that_allows_one_copy_of_itself_is_measured_and_not_blamed() {
    let locking = r#"['sh', '-ec', 'mkdir "$CORUN_TEST_SITE/held"; sleep 0.1; rmdir "$CORUN_TEST_SITE/held"']"#;
    // Cutting it short when the other job ends would leave its lock behind.
    let site = measured(2, &[job("single", locking, ""), job("other", "['sleep', '0.15']", "")]);
    assert_eq!(site.count("habit_results WHERE failures > 0"), 0);
    assert_eq!(site.count("jobs WHERE name = 'single' AND bus_high_percent > 0"), 1);
    assert!(site.count("speeds") > 0);
}

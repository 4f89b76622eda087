//! The figures, and the size of the report.

use crate::Exported;

#[test]
fn every_figure_is_a_file_with_labelled_axes_and_is_in_the_report() {
    let files = crate::known::exported();
    let report = files.text("report.html");
    for (name, labels) in [
        ("figure1_optimal", ["(Predicted − measured) / measured (%)", "Share (%)", "Noise floor"]),
        ("figure2_greedy", ["(Predicted − measured) / measured (%)", "Share (%)", "40 schedules executed"]),
        ("figure3_ratio", ["Jobs", "Ratio of measured makespans", "host first"]),
        ("solved", ["CPU time", "Solved (%", "milp (30 of 40)"]),
        ("speeds_first", ["Timed job", "Co-runner", "0.80"]),
    ] {
        let svg = files.text(&format!("figures/{name}.svg"));
        labels.iter().for_each(|label| assert!(svg.contains(label), "{name} lacks {label}"));
        assert!(report.contains(&svg), "{name}");
    }
}

#[test]
fn the_papers_whole_grid_is_listed_in_under_5_mb_and_a_larger_one_is_sampled() {
    for (instances, sampled) in [(960, false), (1500, true)] {
        let report = Exported::paper_grid(instances).text("report.html");
        assert!(report.len() < 5_000_000, "{} bytes", report.len());
        assert_eq!(report.contains("an even sample"), sampled, "{instances} instances, {} bytes", report.len());
        assert!(report.contains("j10-binary-tree-c4-"));
    }
}

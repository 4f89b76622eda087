//! The solvers on outside instances with known answers.

use std::time::Duration;

use shared::answer::{OPTIMALITY_GAP, Status};
use solvers::BuiltIn;
use solvers::greedy;

use crate::awkward::{AMPLE, encloses, solve, within};
use crate::data::cases;
use crate::literal;

#[test]
#[ignore = "needs CORUN_DATA"]
fn greedy_gives_every_published_makespan() {
    let cases = cases("published");
    assert_eq!(cases.len(), 503);
    for case in cases {
        let schedule = greedy::schedule(&case.instance).unwrap();
        // The file has four decimals.
        assert!((schedule.makespan_ms() - case.expected_ms("greedy_ms")).abs() <= 1e-4, "{}", case.file);
        assert!(literal::identical(&schedule, &literal::greedy(&case.instance)), "{}", case.file);
    }
}

#[test]
#[ignore = "needs CORUN_DATA"]
fn exact_proves_every_known_optimum() {
    for (folder, count) in [("published", 503), ("no-slowdown", 20)] {
        let cases = cases(folder);
        assert_eq!(cases.len(), count);
        for case in cases {
            let answer = solve(&case.instance, &within(BuiltIn::Exact, AMPLE));
            assert_eq!(answer.status, Status::Optimal, "{}: {answer:?}", case.file);
            let error = answer.makespan_ms().unwrap() / case.expected_ms("optimum_ms") - 1.0;
            assert!(error.abs() <= OPTIMALITY_GAP, "{}: {answer:?}", case.file);
        }
    }
}

#[test]
#[ignore = "needs CORUN_DATA"]
fn search_encloses_every_known_optimum() {
    for case in ["published", "no-slowdown", "stg"].into_iter().flat_map(cases) {
        let answer = solve(&case.instance, &within(BuiltIn::Search, Duration::from_millis(10)));
        assert!(encloses(&answer, case.expected_ms("optimum_ms")), "{}: {answer:?}", case.file);
    }
}

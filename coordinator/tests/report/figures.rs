//! The figures, and the size of the report.

use std::process::Command;

use crate::{Exported, output};

#[test]
fn every_figure_is_a_file_with_labelled_axes_and_is_in_the_report() {
    let files = crate::known::exported();
    let report = files.text("report.html");
    for (name, labels) in [
        ("figure1_optimal", ["(Predicted − measured) / measured (%)", "Share (%)", "Within 5%: 57.5% (paper: 73%)"]),
        ("figure2_greedy", ["(Predicted − measured) / measured (%)", "Share (%)", "40 schedules executed"]),
        ("figure1_optimal_uncorrected", ["Share (%)", "Uncorrected prediction", "Within 10%: 80.0% (paper: 98%)"]),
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
fn every_figure_is_also_a_pdf_and_an_export_repeats_itself_exactly() {
    let files = crate::known::exported();
    let list = files.text(".exported");
    let contents = |files: &Exported| Vec::from_iter(list.lines().map(|name| std::fs::read(files.path(name)).unwrap()));
    for stem in list.lines().filter_map(|name| name.strip_suffix(".svg")) {
        assert!(std::fs::read(files.path(&format!("{stem}.pdf"))).unwrap().starts_with(b"%PDF"), "{stem}");
    }
    let before = contents(&files);
    for ((name, before), after) in list.lines().zip(before).zip(contents(&Exported::of(files.dir))) {
        assert!(before == after, "{name}");
    }
}

#[test]
#[ignore = "needs pdftotext"]
fn a_pdf_has_its_labels_and_no_title() {
    let files = crate::known::exported();
    let text = output(Command::new("pdftotext").arg(files.path("figures/figure1_optimal.pdf")).arg("-"));
    assert!(
        text.contains("(Predicted − measured)") && !text.contains("Figure") && !text.contains("executed"),
        "{text}"
    );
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

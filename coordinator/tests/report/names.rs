//! Names from users stay text in every format.

use std::process::Command;

use shared::answer::Status;
use shared::order::OrderKind;
use shared::speeds::SpeedModel;
use worker::solve::BuiltIn;

use crate::invented::{add_run, campaign, host};
use crate::{Exported, output, pair, task};

/// A formula, markup, LaTeX, a terminal's escape, and letters beyond ASCII.
const AWKWARD: &str = "=1+1</script><img src=x>\"\\bad{ $&#_%~^ [é中\u{1b}[2J";

/// Two instances on two hosts, where everything that a user can name has an awkward name.
pub fn awkward() -> Exported {
    let mut campaign = campaign(&[BuiltIn::Greedy, BuiltIn::Exact, BuiltIn::Serial]);
    (campaign.name, campaign.spec, campaign.solvers[1].name) = (AWKWARD.into(), AWKWARD.into(), AWKWARD.into());
    campaign.solvers[2].name = format!("@{AWKWARD}");
    campaign.hosts = vec![host(AWKWARD, AWKWARD), host("../../up", "plain")];
    campaign.hosts[0].warnings.push(AWKWARD.into());
    let records = [0, 1].map(|host| {
        let mut record = pair(&format!("{AWKWARD}{host}"), OrderKind::None, host as u32, [AWKWARD, "@b"]);
        let task = task(&mut record);
        task.host = host;
        add_run(task, (Status::Feasible, SpeedModel::Bus), 2, &[130.0, 131.0]);
        add_run(task, (Status::Optimal, SpeedModel::Table), 2, &[120.0, 121.0]);
        add_run(task, (Status::Feasible, SpeedModel::Table), 1, &[200.0, 201.0]);
        task.runs[0].answer.message = Some(AWKWARD.into());
        record
    });
    Exported::new(&campaign, records)
}

#[test]
fn no_name_becomes_a_formula_markup_or_a_path() {
    let files = awkward();
    assert!(files.summary.contains("=1+1</script>") && !files.summary.contains('\u{1b}'));
    assert_eq!(files.rows("runs.csv")[1].0["solver"], format!("'{AWKWARD}"));
    for name in files.text(".exported").lines() {
        assert!(!name.split('/').any(|part| part == ".."), "{name}");
        match name.rsplit_once('.').unwrap().1 {
            "csv" => {
                let mut fields = files.rows(name).into_iter().flat_map(|row| row.0.into_values());
                assert!(!fields.any(|field| field.starts_with(['=', '@'])), "{name}");
            }
            "pdf" => {}
            "tex" => assert!(!files.text(name).contains("\\bad"), "{name}"),
            _ => assert!(!files.text(name).contains("<img"), "{name}"),
        }
    }
    for figure in ["solved", "profile_measured", "scatter"] {
        assert!(files.text(&format!("figures/{figure}.svg")).contains("=1+1&lt;/script&gt;"), "{figure}");
    }
}

#[test]
#[ignore = "needs pdflatex with booktabs, and pdftotext"]
fn the_latex_files_compile_and_fit_a_page_of_lncs() {
    for (files, expected, must_fit) in
        [(Exported::paper_grid(60), "15.5 min", true), (awkward(), "=1+1</script><img src=x>", false)]
    {
        let run = |program: &str, arguments: &[&str]| {
            output(Command::new(program).args(arguments).current_dir(files.path("latex")))
        };
        let typeset = |name| run("pdflatex", &["-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]);
        // Without graphicx, no table is scaled down.
        let unscaled = files.text("latex/all.tex").replace("\\usepackage{graphicx}", "");
        std::fs::write(files.path("latex/unscaled.tex"), unscaled).unwrap();
        for log in ["all.tex", "figures.tex", "unscaled.tex"].map(typeset) {
            assert!(!(must_fit && (log.contains("Overfull") || log.contains("too large"))), "{log}");
        }
        let text = run("pdftotext", &["all.pdf", "-"]);
        assert!(text.contains(expected), "{text}");
        assert!(run("pdftotext", &["figures.pdf", "-"]).contains("Performance profile"));
    }
}

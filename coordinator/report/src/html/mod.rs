//! `report.html`. The templates escape every value but our own style and
//! scripts, the figures, which the plotting library has escaped, and the browser's data.

mod browser;

use std::sync::LazyLock;

use minijinja::{Environment, UndefinedBehavior, Value, context};
use shared::host::Host;

pub use self::browser::Listing;
use super::analysis::Analysis;
use super::analysis::claims::{self, Claim};
use super::analysis::results::{Results, State};
use super::figures::{self, Figure, Figures};
use super::tables::claims::{ClaimText, HOW_JUDGED};
use super::tables::{Content, Table, Tables};
use super::{ReportError, answer, number, remarks};
use crate::snapshot::Source;

/// Further hosts are described without their heat maps and tables, which are in the files.
const MOST_DETAILED_HOSTS: usize = 6;

const TEMPLATES: [(&str, &str); 4] = [
    ("report.html", include_str!("../templates/report.html")),
    ("parts.html", include_str!("../templates/parts.html")),
    ("pair.html", include_str!("../templates/pair.html")),
    ("instances.html", include_str!("../templates/instances.html")),
];
pub(crate) const STYLE: &str = include_str!("../templates/report.css");
/// Each uses only those before it.
const SCRIPTS: [&str; 6] = [
    include_str!("../templates/dom.js"),
    include_str!("../templates/address.js"),
    include_str!("../templates/print.js"),
    include_str!("../templates/charts.js"),
    include_str!("../templates/browser.js"),
    include_str!("../templates/scatter.js"),
];
const LIVE_SCRIPT: &str = include_str!("../templates/live.js");

pub(crate) static ENVIRONMENT: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_loader(|name| Ok(TEMPLATES.iter().find(|known| known.0 == name).map(|known| known.1.to_owned())));
    environment
});

fn render(template: &str, values: Value) -> Result<String, ReportError> {
    Ok(ENVIRONMENT.get_template(template)?.render(values)?)
}

/// The report of what `source` holds, which keeps itself up to date from the server that it came from.
pub fn live_page(source: &impl Source) -> anyhow::Result<String> {
    let campaign = source.campaign()?;
    let mut listing = Listing::new(campaign.instances);
    let results = Results::read(source, campaign, |record, detail| {
        listing.add(record, detail);
        Ok(())
    })?;
    let analysis = Analysis::new(&results);
    Ok(page(&analysis, &Tables::new(&analysis), &Figures::new(&analysis), &listing, true)?)
}

/// The whole report.
pub fn page(
    analysis: &Analysis<'_>,
    tables: &Tables,
    figures: &Figures,
    listing: &Listing,
    live: bool,
) -> Result<String, ReportError> {
    let campaign = analysis.campaign;
    let claims = if analysis.results.is_own_workload() { Vec::new() } else { claims::all(analysis) };
    let origins = remarks::origins(analysis).into_iter();
    let section = |figures: &[Figure], tables: &[Table]| {
        context! { figures => list(figures, figure), tables => list(tables, table) }
    };
    let values = context! {
        live,
        style => verbatim(STYLE),
        scripts => list(SCRIPTS.into_iter().chain(live.then_some(LIVE_SCRIPT)), verbatim),
        name => campaign.name.as_str(),
        version => campaign.version.as_str(),
        spec => campaign.spec.as_str(),
        level => number::level(campaign.confidence),
        answer => answer::sentences(analysis),
        progress => remarks::progress(analysis),
        partial => analysis.results.states.of(State::Done) < campaign.instances,
        covered => remarks::hosts(analysis),
        origins => list(origins, |(origin, count, meaning)| context! { name => origin.as_str(), count, meaning }),
        prediction_check => remarks::prediction_check(analysis),
        imported_shares => remarks::imported_shares(analysis),
        warnings => remarks::warnings(analysis),
        verdicts => remarks::verdicts(&claims),
        how_judged => HOW_JUDGED,
        claims => list(&claims, claim),
        paper => section(&[], &tables.paper),
        quality => section(&figures.quality, &tables.quality),
        advice => section(&[], &tables.advice),
        accuracy => section(&figures.accuracy, &tables.accuracy),
        ratio => section(&figures.ratio, &tables.ratio),
        timing => section(&figures.timing, &tables.timing),
        fits => section(&figures.fits, &tables.fits),
        hosts => hosts(analysis),
        instances => campaign.instances,
        listed => listing.count(),
        listing => verbatim(listing.json(&analysis.noisy_hosts)),
    };
    render("report.html", values)
}

pub(crate) fn verbatim(html: impl Into<String>) -> Value {
    Value::from_safe_string(html.into())
}

pub(crate) fn list<T>(items: impl IntoIterator<Item = T>, value: impl FnMut(T) -> Value) -> Value {
    items.into_iter().map(value).collect()
}

fn figure(figure: &Figure) -> Value {
    context! {
        name => figure.name.as_str(),
        svg => verbatim(&figure.svg),
        caption => figure.caption.as_str(),
    }
}

pub(crate) fn table(table: &Table) -> Value {
    let column =
        |(name, content): &(String, Content)| context! { name => name.as_str(), number => *content == Content::Number };
    context! {
        title => table.title.as_str(),
        columns => list(&table.columns, column),
        rows => list(&table.rows, |row| context! { cells => row.cells.clone(), quoted => row.quoted }),
        notes => table.notes.clone(),
    }
}

fn claim(claim: &Claim) -> Value {
    let ClaimText { paper, margin, here, interval, count, remark } = ClaimText::new(claim);
    context! {
        topic => claim.topic.as_str(),
        statement => claim.statement.as_str(),
        paper,
        margin,
        here,
        interval,
        count,
        remark,
        verdict => claim.verdict.as_str(),
        reason => claim.verdict.reason(),
    }
}

fn hosts(analysis: &Analysis<'_>) -> Value {
    let names = super::host_file_names(analysis.campaign);
    let mut detailed = analysis.by_host().take(MOST_DETAILED_HOSTS);
    list(&analysis.hosts, |host| {
        let details = detailed.next();
        let heat_map =
            details.as_ref().and_then(|(index, _)| figures::heat_map(analysis.results, *index, &names[*index]));
        let own_tables = details.as_ref().filter(|_| analysis.hosts.len() > 1).map(|(_, alone)| Tables::new(alone));
        context! {
            name => host.name.as_str(),
            facts => list(facts(host), |(name, value)| context! { name, value => value.unwrap_or("unknown".into()) }),
            warnings => host.warnings.clone(),
            detailed => details.is_some(),
            heat_map => heat_map.as_ref().map(figure),
            tables => list(own_tables.iter().flat_map(Tables::iter), table),
        }
    })
}

pub(crate) fn facts(host: &Host) -> [(&'static str, Option<String>); 11] {
    let switch = |state: Option<bool>| state.map(|on| if on { "on" } else { "off" }.to_owned());
    let cpus: Vec<_> = host.cpus.iter().map(u32::to_string).collect();
    [
        ("Processor", host.processor.clone()),
        ("Caches", host.caches.clone()),
        ("CPUs used", Some(cpus.join(", "))),
        ("Memory", host.memory_bytes.map(|bytes| format!("{:.1} GiB", bytes as f64 / f64::from(1 << 30)))),
        ("SMT", switch(host.smt)),
        ("Turbo", switch(host.turbo)),
        ("Governor", host.governor.clone()),
        ("Virtualisation", host.virtualisation.clone()),
        ("System", host.system.clone()),
        ("Kernel back end", Some(host.backend.clone())),
        ("Instruction set", host.instruction_set.clone()),
    ]
}

//! What the report needs to know of a campaign's stored spec. The spec was checked when it ran.

use shared::task::MeasureSettings;
use toml::{Table, Value};

use shared::shapes::Shapes;

/// Where imported jobs without bus shares got them.
#[derive(Debug, Default)]
pub struct ImportedShares {
    /// The file of `import.bus_table`.
    pub table: Option<String>,
    /// The entries of `import.bus_shares`.
    pub by_kernel: Vec<(String, f64)>,
}

#[derive(Debug)]
pub struct Settings {
    has_time_budget: bool,
    pub is_adaptive: bool,
    pub precision: f64,
    /// None without a grid.
    pub shapes: Option<Shapes>,
    pub shares: ImportedShares,
}

impl Settings {
    /// Whether a budget may end the campaign in the middle of a batch. An adaptive one keeps its cells balanced itself.
    pub fn may_be_cut_short(&self) -> bool {
        self.has_time_budget && !self.is_adaptive
    }

    pub fn new(spec: &str) -> Self {
        let root = spec.parse::<Table>().unwrap_or_default();
        let at = |table: &str, key: &str| root.get(table)?.get(key);
        let number = |value: &Value| value.as_float().or(value.as_integer().map(|whole| whole as f64));
        let shapes = at("grid", "shapes").and_then(|word| word.as_str()?.parse().ok());
        let by_kernel = at("import", "bus_shares").and_then(Value::as_table).into_iter().flatten();
        Self {
            has_time_budget: root.contains_key("time_budget"),
            is_adaptive: root.get("adaptive").and_then(Value::as_bool) == Some(true),
            precision: at("measure", "precision").and_then(number).unwrap_or(MeasureSettings::default().precision),
            shapes: root.contains_key("grid").then(|| shapes.unwrap_or(Shapes::Whole)),
            shares: ImportedShares {
                table: at("import", "bus_table").and_then(Value::as_str).map(str::to_owned),
                by_kernel: by_kernel.filter_map(|(kind, share)| Some((kind.clone(), number(share)?))).collect(),
            },
        }
    }
}

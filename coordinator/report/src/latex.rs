//! The tables as LaTeX, for the booktabs package.

use super::ReportError;
use super::folder::Folder;
use super::tables::{Content, Table};

/// Writes a file for each table into the folder `prefix`, and `all.tex`, a document that holds them all.
pub fn write<'a>(
    tables: impl Iterator<Item = &'a Table>,
    hosts: &str,
    folder: &mut Folder<'_>,
    prefix: &str,
) -> Result<(), ReportError> {
    let mut inputs = String::new();
    for table in tables {
        folder.write_text(&format!("{prefix}{}.tex", table.name), &float(table, hosts))?;
        inputs += &format!("\\input{{{}.tex}}\n", table.name);
    }
    folder.write_text(&format!("{prefix}all.tex"), &include_str!("templates/all.tex").replace("%TABLES\n", &inputs))
}

/// Each table names its hosts, as it will be pasted into a paper without the rest of the report.
fn float(table: &Table, hosts: &str) -> String {
    let alignment = |(_, content): &(String, Content)| match content {
        Content::Label => "l",
        Content::Number => "r",
        Content::Prose => r"p{0.34\linewidth}",
    };
    let line = |cells: Vec<String>| format!("    {} \\\\\n", cells.join(" & "));
    let cell = |text: &str, quoted: bool| match escape(text) {
        text if quoted && !text.is_empty() => format!("\\textit{{{text}}}"),
        text => text,
    };
    let header = line(table.columns.iter().map(|(name, _)| escape(name)).collect());
    let rows = table.rows.iter().map(|row| line(row.cells.iter().map(|text| cell(text, row.quoted)).collect()));
    // LaTeX numbers tables itself.
    let title =
        table.title.strip_prefix("Table ").and_then(|rest| rest.split_once(". ")).map_or(&*table.title, |t| t.1);
    let notes: Vec<_> = table.notes.iter().map(String::as_str).chain([hosts]).map(escape).collect();
    format!(
        include_str!("templates/table.tex"),
        size = size(table),
        caption = escape(title),
        label = table.name,
        columns = table.columns.iter().map(alignment).collect::<String>(),
        header = header,
        rows = rows.collect::<String>(),
        notes = notes.join("\n  "),
    )
}

/// The font and the gaps between columns, which shrink until the table fits a page with margins of 2 cm.
fn size(table: &Table) -> &'static str {
    /// About this many characters of prose fit its column.
    const PROSE: usize = 36;
    let width = |(column, (name, content)): (usize, &(String, Content))| {
        let cells = table.rows.iter().map(|row| &row.cells[column]).chain([name]);
        if *content == Content::Prose { PROSE } else { cells.map(|cell| cell.chars().count()).max().unwrap_or(0) }
    };
    match table.columns.iter().enumerate().map(width).sum::<usize>() {
        ..=90 => r"\small",
        91..=115 => r"\footnotesize\setlength{\tabcolsep}{3pt}",
        _ => r"\scriptsize\setlength{\tabcolsep}{3pt}",
    }
}

/// `text` as LaTeX that prints it, under pdfLaTeX with its default fonts as under XeLaTeX and LuaLaTeX.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for c in worker::drawing::printable(text).chars() {
        match c {
            '#' | '$' | '%' | '&' | '_' | '{' | '}' => escaped.extend(['\\', c]),
            // The first two would be read as part of the `\\` that ends the row before, the last as a ligature.
            '[' | '*' | '`' => escaped.extend(['{', c, '}']),
            '-' if escaped.ends_with('-') => escaped += "{}-",
            _ => match command(c) {
                Some(command) => escaped += command,
                None if c.is_ascii() || is_common_letter(c) => escaped.push(c),
                None => escaped += &format!("{{\\ifdefined\\Umathcode {c}\\else U+{:04X}\\fi}}", u32::from(c)),
            },
        }
    }
    escaped
}

fn command(c: char) -> Option<&'static str> {
    Some(match c {
        '\\' => r"\textbackslash{}",
        '~' => r"\textasciitilde{}",
        '^' => r"\textasciicircum{}",
        '<' => r"\textless{}",
        '>' => r"\textgreater{}",
        '|' => r"\textbar{}",
        '"' => r#"\texttt{\char34}"#,
        '≥' => r"$\geq$",
        '†' => r"\dag{}",
        '±' => r"$\pm$",
        'µ' => r"$\mu$",
        '−' => "$-$",
        '–' => r"\textendash{}",
        '“' => "``",
        '”' => "''",
        _ => return None,
    })
}

/// The accented letters that pdfLaTeX's default font encoding has.
fn is_common_letter(c: char) -> bool {
    ('À'..='ÿ').contains(&c) && !"Ð×Þð÷þ".contains(c)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text() {
        assert_eq!(escape(r"\input{x} 5% a_b"), r"\textbackslash{}input\{x\} 5\% a\_b");
        assert_eq!(escape("[a] --é ^^5c"), r"{[}a] -{}-é \textasciicircum{}\textasciicircum{}5c");
        assert_eq!(escape("中"), r"{\ifdefined\Umathcode 中\else U+4E2D\fi}");
    }
}

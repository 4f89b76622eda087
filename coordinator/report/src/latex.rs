//! The tables as LaTeX, for the booktabs package, and the figures with their captions.

use super::ReportError;
use super::figures::Figure;
use super::folder::Folder;
use super::tables::{CONTINUED, Content, Table};

/// The width of the text in Springer's LNCS, which is narrower than most, in points.
const PAGE_WIDTH: f64 = 347.0;
/// The share of it that a column of prose takes.
const PROSE_SHARE: f64 = 0.34;
/// Each font with the width of a character in it, and the gap on each side of a column, in points.
const SIZES: [(&str, f64, f64); 3] = [(r"\small", 4.7, 5.0), (r"\small", 4.7, 3.0), (r"\scriptsize", 3.9, 3.0)];

/// Writes a file for each table into the folder `prefix`, and `all.tex`, a document that holds them all.
pub fn write<'a>(
    tables: impl Iterator<Item = &'a Table>,
    hosts: &str,
    folder: &mut Folder<'_>,
    prefix: &str,
) -> Result<(), ReportError> {
    let mut inputs = Vec::new();
    for table in tables {
        folder.write_text(&format!("{prefix}{}.tex", table.name), &float(table, hosts))?;
        inputs.push(format!("\\input{{{}.tex}}\n", table.name));
    }
    folder.write_text(&format!("{prefix}all.tex"), &document(&inputs))
}

/// Writes a document with each figure's PDF, and a caption that says what its heading would.
pub fn write_figures<'a>(
    figures: impl Iterator<Item = &'a Figure>,
    folder: &mut Folder<'_>,
) -> Result<(), ReportError> {
    let float = |figure: &Figure| {
        let caption = format!("{}. {}. {}", unnumbered(&figure.title, "Figure "), figure.subtitle, figure.caption);
        format!(include_str!("templates/figure.tex"), name = figure.name, caption = escape(&caption))
    };
    folder.write_text("latex/figures.tex", &document(&Vec::from_iter(figures.map(float))))
}

fn document(floats: &[String]) -> String {
    /// LaTeX can hold back only a few dozen floats.
    const MOST_FLOATS: usize = 12;
    let pages: Vec<_> = floats.chunks(MOST_FLOATS).map(<[String]>::concat).collect();
    include_str!("templates/all.tex").replace("%FLOATS\n", &pages.join("\\clearpage\n"))
}

/// LaTeX numbers tables and figures itself.
fn unnumbered<'a>(title: &'a str, kind: &str) -> &'a str {
    title.strip_prefix(kind).and_then(|rest| rest.split_once(". ")).map_or(title, |parts| parts.1)
}

/// Each table names its hosts, as it will be pasted into a paper without the rest of the report.
fn float(table: &Table, hosts: &str) -> String {
    let line = |cells: Vec<String>| format!("    {} \\\\\n", cells.join(" & "));
    let widths: Vec<_> = (0..table.columns.len()).map(|column| width(table, column)).collect();
    let header =
        table.columns.iter().zip(&widths).map(|((name, content), &width)| {
            stacked(folded(name, width).iter().map(|line| escape(line)), 'b', *content)
        });
    let has_tall_rows = table.rows.iter().flat_map(|row| &row.cells).any(|text| text.contains('\n'));
    let rows = table.rows.iter().enumerate().map(|(at, row)| {
        let is_apart = has_tall_rows && at > 0 && !row.cells[0].starts_with(CONTINUED);
        let cells = row.cells.iter().zip(&table.columns).map(|(text, column)| cell(text, column.1, row.quoted));
        format!("{}{}", if is_apart { "    \\addlinespace[3pt]\n" } else { "" }, line(cells.collect()))
    });
    let notes: Vec<_> = table.notes.iter().map(String::as_str).chain([hosts]).map(escape).collect();
    format!(
        include_str!("templates/table.tex"),
        size = size(table, &widths),
        caption = escape(unnumbered(&table.title, "Table ")),
        label = table.name,
        columns = table.columns.iter().map(|column| alignment(column.1)).collect::<String>(),
        header = line(header.collect()),
        rows = rows.collect::<String>(),
        notes = notes.join("\n  "),
    )
}

fn alignment(content: Content) -> char {
    if content == Content::Number { 'r' } else { 'l' }
}

fn cell(text: &str, content: Content, quoted: bool) -> String {
    let line = |text: &str| match escape(text) {
        text if quoted && !text.is_empty() => format!("\\textit{{{text}}}"),
        text => text,
    };
    match content {
        Content::Label => line(text),
        Content::Number => stacked(text.split('\n').map(line), 't', content),
        Content::Prose => format!("\\parbox[t]{{{PROSE_SHARE}\\linewidth}}{{\\raggedright {}\\strut}}", line(text)),
    }
}

/// `lines` in one cell, with the top or bottom one level with the rest of the row.
fn stacked(lines: impl Iterator<Item = String>, level: char, content: Content) -> String {
    let lines: Vec<_> = lines.collect();
    let text = lines.join(r"\\");
    match lines.len() {
        ..=1 => text,
        _ => format!("\\begin{{tabular}}[{level}]{{@{{}}{}@{{}}}}{text}\\end{{tabular}}", alignment(content)),
    }
}

/// The characters in a column's longest line, once its name is folded at every space.
fn width(table: &Table, column: usize) -> usize {
    let lines = table.rows.iter().flat_map(|row| row.cells[column].split('\n'));
    lines.chain(table.columns[column].0.split(' ')).map(|line| line.chars().count()).max().unwrap_or(0)
}

/// `name` on lines of up to `width` characters.
fn folded(name: &str, width: usize) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in name.split(' ') {
        match lines.last_mut().filter(|line| line.chars().count() + 1 + word.chars().count() <= width) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    lines
}

/// The font and the gaps between columns, which shrink until the table fits the page.
fn size(table: &Table, widths: &[usize]) -> String {
    let fits = |&(_, character, gap): &(&str, f64, f64)| {
        let column = |((_, content), &width): (&(String, Content), &usize)| match content {
            Content::Prose => PROSE_SHARE * PAGE_WIDTH,
            _ => character * width as f64,
        };
        let gaps = 2.0 * gap * (widths.len() - 1) as f64;
        table.columns.iter().zip(widths).map(column).sum::<f64>() + gaps <= PAGE_WIDTH
    };
    let (font, _, gap) = SIZES.into_iter().find(fits).unwrap_or(SIZES[SIZES.len() - 1]);
    format!("{font}\\setlength{{\\tabcolsep}}{{{gap}pt}}")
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
        '…' => r"\dots{}",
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

//! Files as people and their programs save them mean the same as clean ones.

use crate::samples::*;

/// The text in other encodings, and with other line ends and blanks.
fn resaved(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let lines = |between: &str| format!("{between}{}", text.replace('\n', between)).into_bytes();
    vec![
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        marked.into_bytes(),
        lines("\r\n"),
        lines("\r"),
        lines("  \n\n \t\n "),
        text.trim_end().into(),
        format!("{text}\x1a").into(),
    ]
}

#[test]
fn encodings_line_ends_and_blanks() {
    for sample in INSTANCES {
        for (variant, bytes) in resaved(sample.text).iter().enumerate() {
            assert_eq!(sample.read_as(bytes), Ok(sample.loaded()), "variant {variant} of {}", sample.name);
        }
    }
    for bytes in resaved(BUS_TABLE) {
        assert_eq!(bus_table(bytes).unwrap(), bus_table(BUS_TABLE).unwrap());
    }
}

#[test]
fn a_title() {
    for sample in [PUBLISHED, STG, MATRIX] {
        let titled = format!("Measured on Tuesday, by the lab; draft\n\n{}", sample.text);
        assert_eq!(sample.read_as(titled), Ok(sample.loaded()), "{}", sample.name);
    }
}

#[test]
fn letter_case_and_stray_spaces() {
    for (sample, text) in [
        (JSON, JSON.edited("\"solo_ms\"", "\" Solo_MS\"").replace("[\"café\"", "[\"CAFÉ \"")),
        (JSON, JSON.edited("\"name\": \"b\"", "\"name\": \" b \", \"after\": null").replace(": 2,", ": 2.0,")),
        (PUBLISHED, PUBLISHED.text.to_uppercase().replace('=', " = ").replace("\",\"", "' , '").replace('.', ",")),
        (MATRIX, MATRIX.edited("zip,trié,hash,nothing", "ZIP,Trié,hash,Nothing").replace(',', " , ")),
    ] {
        assert_eq!(sample.read_as(&text), Ok(sample.loaded()), "{text}");
    }
}

#[test]
fn matrices_from_spreadsheets() {
    let semicolons = MATRIX.text.replace(',', ";").replace('.', ",");
    for text in [
        format!("sep=;\nCo-run times;;;;\n;;;;\n{semicolons};;;;\n"),
        semicolons.replace(';', "\t"),
        semicolons.lines().map(|line| format!("\"{}\"\n", line.replace(';', "\",\""))).collect(),
        MATRIX.text.lines().map(|line| format!(",{line},,\n")).collect(),
        MATRIX.text.replace(',', "   "),
        MATRIX.edited("workload", ""),
        ",nothing,hash,trié,zip\nzip,10,20,12.5,-\ntrié,4,8,,5\nhash,1,,0.5,1.25".into(),
    ] {
        assert_eq!(MATRIX.read_as(&text), Ok(MATRIX.loaded()), "{text}");
    }
}

#[test]
fn bus_tables_from_spreadsheets() {
    for text in [
        "Bus shares\nkernel;solo ms;bus %\n10_copy;13;76\n;;\n1000_qr;78;35,5\n20_xpy;25;100",
        "10_COPY, 13, 76%\n\"1000_QR\", 78, \"35.5%\"\n20_XPY, 25, 100%",
        "name\tbus_percent\tsolo_ms\n10_COPY\t76\t13\n1000_QR\t35.5\t78\n20_XPY\t100\t25",
        "Measured bus usage\n10_COPY 13 76\n1000_QR 78 35.5\n20_XPY 25 100",
        "# from the lab\n10_COPY\t13   76\n1000_QR 78 35,5\n20_XPY 25 100\n20_XPY 25 100",
    ] {
        assert_eq!(bus_table(text).unwrap(), bus_table(BUS_TABLE).unwrap(), "{text}");
    }
}

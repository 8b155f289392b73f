use serde_json::json;

use crate::fixture::Fixture;

#[test]
fn every_workbook_yields_the_same_sheets_and_a_hundred_rows() {
    for name in ["fares.xlsx", "fares-libreoffice.xlsx", "fares.xls", "fares.ods"] {
        let book = Fixture::load(&format!("documents/{name}"));
        book.assert_yields(&json!({
            "title": "Night Trains",
            "artist": "Zoë Müller",
            "sheet_count": 2,
            "sheets": [
                {"name": "Fares", "rows": 150, "columns": 4, "first_row": "Town | Fare | Day | Open"},
                {"name": "Übersicht", "first_row": "Sum"},
            ],
        }));
        let text = book.metadata().text.unwrap();
        let lines: Vec<_> = text.lines().collect();
        assert_eq!(
            lines[1..3],
            ["Köln | 12.5 | 2021-06-05 | TRUE", "東京 | -3 | 1999-12-31 | FALSE"],
            "{name}"
        );
        assert_eq!(lines[99..101], [format!("stop100 {}", "語".repeat(70)), "Sum".into()], "{name}");
    }
}

#[test]
fn numbers_have_the_digits_that_excel_shows() {
    let first_row = "Köln | 0.1 | 0.333333333333333 | 70000";
    Fixture::load("documents/xlwt.xls").assert_yields(&json!({"sheets": [{"first_row": first_row}]}));
}

#[test]
fn csv_reads_the_same_in_any_encoding_and_with_any_separator() {
    let original = Fixture::load("documents/fares.csv");
    let text = "Town | Fare | Note\nKöln | 12.5 | Grüße, and more; much more\nZürich | 7 | Straße";
    original.assert_yields(&json!({"text": text, "sheets": [{"rows": 3, "columns": 3}]}));
    for (declaration, separator) in [("", ","), ("", ";"), ("", "\t"), ("", "|"), ("", ":"), ("sep=^\n", "^")]
    {
        let table = str::from_utf8(&original.bytes).unwrap().replace(',', separator);
        let table = table.replace(&format!("Grüße{separator}"), "Grüße,");
        for file in Fixture::new("a.csv", format!("{declaration}{table}")).reencodings() {
            assert_eq!(file.metadata(), original.metadata(), "{separator:?}");
        }
    }
}

#[test]
fn decimal_commas_are_no_separators() {
    Fixture::new("a.csv", "1,5;2,5\n3,5;4,5\n").assert_yields(&json!({"text": "1,5 | 2,5\n3,5 | 4,5"}));
}

#[test]
fn a_long_csv_file_is_read_to_its_hundredth_row() {
    let rows: Vec<_> = (1..=500).map(|row| format!("r{row}\tx\n")).collect();
    let file = Fixture::new("a.tsv", rows.concat());
    assert!(file.metadata().text.unwrap().ends_with("r100 | x"));
    file.assert_yields(&json!({"sheets": [{"rows": null, "columns": 2}]}));
}

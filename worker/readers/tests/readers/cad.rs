use serde_json::json;

use crate::fixture::Fixture;

#[test]
fn every_form_of_dxf_yields_the_same_drawing() {
    for file in Fixture::all("cad/plan") {
        let is_old = file.name.contains("R12");
        file.assert_yields(&json!({
            "version": if is_old { "AC1009" } else { "AC1032" },
            "units": (!is_old).then_some("millimetres"),
            "limits": "(0, 0) to (420, 297)",
            "extents": "(-1, 0, 0) to (9, 5.5, 0)",
            "entity_count": 4,
            "layers": [{"name": "0", "entities": 2}, {"name": "Wände", "entities": 2}, {"entities": 0}],
            "blocks": [{"name": "Tür", "entities": 1}, null],
        }));
        assert_eq!(file.metadata().text.unwrap(), "Küche 20°");
    }
}

#[test]
fn a_step_file_yields_its_header_and_counts() {
    Fixture::load("cad/axle.step").assert_yields(&json!({
        "description": "Open CASCADE Model",
        "name": "Open CASCADE Shape Model",
        "artist": "Zoë Müller",
        "organization": "O'Rail; Sons",
        "system": "Open CASCADE 7.8",
        "schema": "AUTOMOTIVE_DESIGN { 1 0 10303 214 1 1 1 1 }",
        "entity_count": 118,
        "entity_types": [{"name": "DIRECTION", "count": 19}, {"name": "CARTESIAN_POINT", "count": 15}],
    }));
}

#[test]
fn step_escapes_are_decoded_and_comments_skipped() {
    let header = r"FILE_NAME(/* it's; */ 'C:\cad\\Zo\X\EB \S\d \X2\67714EAC\X0\','',('A','B'));";
    let file = Fixture::new("a.stp", format!("ISO-10303-21;{header}END-ISO-10303-21;"));
    file.assert_yields(&json!({"name": r"C:\cad\Zoë ä 東京", "artist": "A; B", "entity_count": 0}));
}

#[test]
fn an_iges_file_yields_its_global_section_and_counts_with_or_without_line_endings() {
    let file = Fixture::load("cad/axle.iges");
    let unbroken = Fixture::new("a", str::from_utf8(&file.bytes).unwrap().replace('\n', ""));
    for file in [file, unbroken] {
        file.assert_yields(&json!({
            "system": "Open CASCADE 7.8",
            "units": "millimetres",
            "scale": 1.0,
            "resolution": 1e-7,
            "created": "2026-12-21T07:21:16",
            "year": 2026,
            "version": "5.3",
            "entity_count": 27,
            "entity_types": [{"name": "110 line", "count": 8}],
            "sections": [{"name": "start", "lines": 1}, {"lines": 4}, {"lines": 54}, {"lines": 27}, {"lines": 1}],
        }));
    }
}

#[test]
fn iges_may_choose_its_own_separators() {
    let lines = [("Wheel of Zoë", 'S'), ("1H//1H#/8Ha,b;c/dë/4Hpart#", 'G'), ("", 'T')];
    let file =
        Fixture::new("a.igs", lines.map(|(text, section)| format!("{text:72}{section}      1\n")).concat());
    for file in file.reencodings() {
        file.assert_yields(&json!({"description": "Wheel of Zoë", "product": "a,b;c/dë", "name": "part"}));
    }
}

#[test]
fn cad_text_reads_the_same_in_any_encoding_and_under_any_name() {
    for original in ["cad/plan-R2018.dxf", "cad/axle.step", "cad/axle.iges"].map(Fixture::load) {
        for file in original.reencodings() {
            assert_eq!(file.named("no extension").metadata(), original.metadata(), "{}", file.name);
        }
    }
}

#[test]
fn a_drawing_too_large_to_count_keeps_its_header() {
    for mut file in ["cad/plan-R2018.dxf", "cad/axle.step", "cad/axle.iges"].map(Fixture::load) {
        file.limits.max_file_size_mb = 0;
        let failure = file.extract().unwrap_err();
        assert!(failure.message.ends_with("(max_file_size_mb)"), "{failure}");
        let extra = failure.partial.unwrap().extra;
        assert!(
            (extra.contains_key("units") || extra.contains_key("schema"))
                && !extra.contains_key("entity_count")
        );
    }
}

#[test]
fn a_dwg_file_yields_its_version_and_properties() {
    let expected = json!({"version": "AC1032", "release": "AutoCAD 2018", "title": "Night Trains", "artist": "Zoë Müller"});
    Fixture::load("cad/header.dwg").assert_yields(&expected);
}

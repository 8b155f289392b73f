use mediacell_contract::FailureKind;

use crate::fixture::Fixture;

#[test]
fn an_encrypted_file_is_called_so_and_keeps_what_lies_open() {
    for file in Fixture::all("bad/encrypted") {
        let failure = file.extract().expect_err(&file.name);
        assert!(failure.message.ends_with("file is encrypted"), "{}: {failure}", file.name);
        let is_sealed = ["names", ".pdf", ".docx"].iter().any(|part| file.name.contains(part));
        let keeps_something = |it: &mediacell_contract::Metadata| {
            it.title.is_some() || it.width.is_some() || it.extra.contains_key("entries")
        };
        assert_eq!(failure.partial.as_deref().is_some_and(keeps_something), !is_sealed, "{}", file.name);
    }
}

#[test]
fn a_file_that_unpacks_to_terabytes_names_the_limit() {
    for file in Fixture::all("bad/terabytes") {
        let failure = file.extract().expect_err(&file.name);
        let is_document = file.name.contains("docx");
        let (setting, word) =
            if is_document { ("(max_unpacked_mb)", "Sleepercars") } else { ("(max_archive_gb)", "zeros") };
        assert!(failure.kind == FailureKind::TooLarge && failure.message.ends_with(setting), "{failure}");
        assert!(serde_json::json!(failure.partial).to_string().contains(word), "{}", file.name);
    }
}

#[test]
fn unpacking_stops_at_the_limit() {
    for mut file in
        ["archives/trip.tar.gz", "archives/trip.tar.zst", "documents/fares.ods"].map(Fixture::load)
    {
        file.limits.max_unpacked_mb = 0;
        assert!(file.extract().unwrap_err().message.ends_with("(max_unpacked_mb)"), "{}", file.name);
    }
}

#[test]
fn a_gigapixel_inside_a_document_costs_only_its_thumbnail() {
    for file in Fixture::all("bad/gigapixel") {
        assert_eq!(file.metadata().title.as_deref(), Some("Night Trains"));
        let failure = file.thumbnail().unwrap_err();
        assert!(
            failure.kind == FailureKind::TooLarge && failure.message.ends_with("(max_megapixels)"),
            "{failure}"
        );
    }
}

#[test]
fn a_pdf_stream_is_weighed_before_it_is_unpacked() {
    let mut spaces = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut spaces, &vec![b' '; 4 << 20]).unwrap();
    let spaces = spaces.finish().unwrap();
    for (contents, kind) in
        [(5, "Form"), (4, "Form/BBox[0 0 9 9]"), (4, "Image/Width 1/Height 1/ImageMask true")]
    {
        let start = format!(
            "%PDF-1.4\n1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj\n2 0 obj<</Type/Pages/Kids[3 0 R]>>endobj\n\
             3 0 obj<</Type/Page/Contents {contents} 0 R/Resources<</XObject<</X 5 0 R>>>>>>endobj\n\
             4 0 obj<</Length 5>>stream\n/X Do\nendstream endobj\n\
             5 0 obj<</Subtype/{kind}/Filter/FlateDecode/Length {}>>stream\n",
            spaces.len()
        );
        let end = b"\nendstream endobj\ntrailer<</Root 1 0 R>>\n%%EOF";
        let mut file = Fixture::new("a.pdf", [start.as_bytes(), &spaces, end].concat());
        file.limits.max_memory_mb = 4;
        assert!(file.thumbnail().unwrap_err().message.ends_with("(max_memory_mb)"), "{kind}");
    }
}

#[test]
fn entities_made_of_entities_are_not_expanded() {
    let failure = Fixture::load("bad/entities.docx").extract().unwrap_err();
    assert!(failure.kind == FailureKind::TooLarge && failure.message.contains("XML entities"), "{failure}");
    assert!(failure.partial.unwrap().text.unwrap().starts_with("Fares & times\nSleepercars"));
}

#[test]
fn a_file_cut_short_is_called_truncated() {
    // These formats do not state their own length.
    let endless = ["documents/fares.csv", "video/live.webm", "cad/header.dwg"];
    for whole in Fixture::structured().iter().filter(|file| !endless.contains(&file.name.as_str())) {
        for percent in [31, 53, 79] {
            let failure = whole.cut(whole.bytes.len() * percent / 100).extract().expect_err(&whole.name);
            assert!(failure.message.ends_with("is truncated"), "{} at {percent}%: {failure}", whole.name);
        }
    }
}

#[test]
fn a_file_cut_short_keeps_its_beginning() {
    for (path, word) in [
        ("documents/card.pdf", "page1"),
        ("documents/report.docx", "Sleepercars"),
        ("documents/talk.pptx", "Vienna"),
        ("documents/fares.xls", "Köln"),
        ("documents/novel.epub", "Dusk"),
        ("archives/trip-streamed.zip", "Grüße"),
        ("archives/trip-5.rar", "Grüße"),
        ("archives/trip.tar", "Grüße"),
        ("science/runs-earliest.h5", "speed"),
        ("science/speed-classic.nc", "speed"),
        ("science/trains-7.mat", "speed"),
        ("cad/plan-R2018.dxf", "Wände"),
        ("cad/axle.step", "CASCADE"),
        ("video/clip.mp4", "h264"),
        ("video/clip.avi", "mpeg4"),
    ] {
        let whole = Fixture::load(path);
        let failure = whole.cut(whole.bytes.len() * 85 / 100).extract().expect_err(path);
        assert!(serde_json::json!(failure.partial).to_string().contains(word), "{path}");
    }
}

use serde_json::json;

use crate::fixture::{CARD, Fixture};

#[test]
fn a_pdf_yields_its_properties_five_pages_of_text_and_its_first_page() {
    for pdf in Fixture::all("documents/card") {
        pdf.assert_yields(&json!({"title": "Night Trains", "artist": "Zoë Müller", "page_count": 7}));
        pdf.assert_yields(&json!({"year": 2000, "created": "2000-01-01T00:00:00"}));
        let text = pdf.metadata().text.unwrap();
        assert!(text.starts_with("Grüße from page1, by the timetable apart\nGrüße from page2"), "{text}");
        assert!(text.contains("page5") && !text.contains("page6"), "{text}");
        pdf.assert_looks_like(CARD);
        let thumbnail = pdf.thumbnail().unwrap().unwrap();
        assert_eq!((thumbnail.width, thumbnail.height), (320, 209));
    }
}

#[test]
fn a_pdf_may_say_what_its_glyphs_stand_for() {
    let mut pdf = Fixture::load("documents/card.pdf");
    let at = pdf.bytes.windows(10).position(|it| it == b"(apart) Tj").unwrap();
    pdf.bytes.splice(at..at + 10, *b"/Span<</ActualText(meant)>>BDC(shown)Tj EMC");
    assert!(pdf.metadata().text.unwrap().contains("timetable meant\n"));
}

#[test]
fn a_word_file_yields_its_paragraphs_tables_and_footers() {
    for file in ["documents/report.docx", "documents/report-libreoffice.docx"].map(Fixture::load) {
        file.assert_yields(&json!({"title": "Night Trains", "artist": "Zoë Müller", "paragraph_count": 3}));
        let text = file.metadata().text.unwrap();
        assert!(text.starts_with("Fares & times\nSleepercars run late.\n東京\nPrinted in Köln"), "{text}");
    }
}

#[test]
fn slides_come_in_the_order_of_the_show() {
    Fixture::load("documents/talk.pptx").assert_yields(&json!({
        "title": "Night Trains",
        "artist": "Zoë Müller",
        "page_count": 2,
        "slides": [
            {"number": 1, "title": "Departure", "text": "Platform nine", "notes": "Mention the couchettes"},
            {"number": 2, "title": "Arrival", "text": "Vienna at dawn", "notes": null},
        ],
    }));
}

#[test]
fn an_ebook_yields_its_authors_beginning_and_cover() {
    let book = Fixture::load("documents/novel.epub");
    book.assert_yields(
        &json!({"title": "Night Trains", "artist": "Zoë Müller; Ann Other", "description": "A slow journey."}),
    );
    let text = book.metadata().text.unwrap();
    assert!(text.starts_with("One\nDusk at the café Zürich.\nonward onward"), "{text}");
    assert_eq!(text.matches("onward").count(), (10_000 - 29 + 1) / 7);
    book.assert_looks_like(CARD);
}

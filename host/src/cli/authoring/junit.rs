//! A crash test's report as `JUnit` XML, which most CI systems show.

use crate::kit::crash_test::{Check, Failure, Report};
use crate::text::printable;

pub fn document(Report { plugin, checks, .. }: &Report) -> String {
    let case = |Check { group, name, seconds, failure, .. }: &Check| {
        let failure = failure.as_ref().map(|Failure { kind, message, backtrace, replay, .. }| {
            let lines: Vec<_> = backtrace.iter().chain([replay]).map(|line| escape(line)).collect();
            format!(r#"<failure type="{kind}" message="{}">{}</failure>"#, escape(message), lines.join("\n"))
        });
        let name = escape(name);
        let failure = failure.unwrap_or_default();
        format!(
            r#"  <testcase classname="{plugin}.{group}" name="{name}" time="{seconds:.3}">{failure}</testcase>"#
        )
    };
    let failures = checks.iter().filter(|check| check.failure.is_some()).count();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <testsuite name=\"{plugin}\" tests=\"{}\" failures=\"{failures}\" errors=\"0\">\n{}\n</testsuite>\n",
        checks.len(),
        checks.iter().map(case).collect::<Vec<_>>().join("\n"),
    )
}

/// Escapes text for XML, which cannot hold control characters, U+FFFE or U+FFFF at all.
fn escape(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

//! Libraries of 100,000 and 1,000,000 items: the host's memory, rescans, searches and pages.

use std::process::Command;
use std::time::Duration;

use fastrand::Rng;

use crate::library::{self, word};
use crate::site::{Server, Site};
use crate::{median, peers, percentile, processes, race};

type Question = fn(&mut Rng) -> String;

const RESCANS: usize = 7;
const SEARCHES: usize = 200;
const VISITS: usize = 40;
/// Words are drawn as they are in the files, so the commonest are also the most asked for.
const QUERIES: [(&str, Question); 5] = [
    ("one word", word),
    ("two words", |dice| format!("{}+{}", word(dice), word(dice))),
    ("a prefix", |dice| format!("{:.6}*", word(dice))),
    ("a field", |dice| format!("title:{}", word(dice))),
    ("a word and a filter", |dice| format!("{}+category:audio", word(dice))),
];
const VIEWS: [&str; 7] = [
    "/library",
    "/library?category=image",
    "/library?sort=name",
    "/library?sort=-taken_at&category=image",
    "/library?year=2021",
    "/library?page=833",
    "/library/tiles?category=image&page=400",
];

pub fn run() {
    for count in [100_000, 1_000_000] {
        println!("{count} files");
        let site = Site::new("watch.enabled = false");
        library::write(&site, "media", count);
        site.run("plugin list");
        let server = site.serve();
        let time = site.time("scan media --no-thumbnails");
        println!("  first scan: {time:.1?}; the host's peak {:.0} MB", processes::peak_mb(server.pid()));
        assert_eq!(server.api("/stats").0["item_count"], count);
        rustix::fs::sync();
        searches(&server);
        pages(&server);
        drop(server);
        rescans(&site);
    }
}

fn searches(server: &Server) {
    let (mut dice, mut all) = (Rng::with_seed(2), Vec::new());
    for (name, query) in QUERIES {
        let search = |_| server.api(&format!("/search?q={}&limit=50", query(&mut dice)));
        let (hits, times): (Vec<_>, Vec<_>) = (0..SEARCHES)
            .map(search)
            .map(|(page, time)| (page["total_count"].as_u64().unwrap(), time))
            .unzip();
        all.extend(&times);
        report(&format!("search for {name}, up to {} hits", hits.iter().max().unwrap()), times);
    }
    report("all searches", all);
}

fn pages(server: &Server) {
    report("/api/v1/media", (0..VISITS).map(|_| server.api("/media?limit=50").1).collect());
    for view in VIEWS {
        let visit = |_| {
            let (page, time) = server.get(view);
            assert_eq!(page.matches("<li class=\"tile\"").count(), 120, "{view}");
            time
        };
        report(view, (0..VISITS).map(visit).collect());
    }
}

fn rescans(site: &Site) {
    let find = || {
        let mut command = Command::new("find");
        command.arg(site.path("media")).args(["-type", "f", "-printf", "%p %s %T@\n"]);
        peers::time([command])
    };
    let [ours, peer] = race(RESCANS, || site.time("scan --no-thumbnails"), find);
    println!("  rescan: {ours:.2?}; find {peer:.2?}; {:.2} times its time", ours.div_duration_f64(peer));
}

fn report(what: &str, times: Vec<Duration>) {
    println!("  {what}: median {:.1?}, p95 {:.1?}", median(times.clone()), percentile(times, 95));
}

//! Tenants open on demand and close when idle, and lose nothing by it.

use std::process::Command;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::api::wire::Wire;
use crate::api::{NONE, UNWATCHED, serving, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::server::Server;
use crate::harness::stand_in::Gate;
use crate::harness::{Guest, Site, assert_contains, eventually, strings};
use crate::supervision::{gated, holder};

const SOON_IDLE: &str = "\n[workers]\nidle_secs = 1\n";
/// Under this limit the server keeps 8 tenants open, and scans two at a time.
const DESCRIPTORS: usize = 256;
const MANY: usize = 48;

/// The tenants whose libraries the server has open, but for the default one.
fn open_tenants(server: &Server) -> Vec<String> {
    let files = server.host.process().open_files();
    let tenant = |file: &String| Some(file.strip_suffix("/library.db-shm")?.rsplit('/').next()?.to_owned());
    files.iter().filter_map(tenant).filter(|name| name != "default").collect()
}

fn await_closing(server: &Server) {
    eventually("the tenants are closed", || open_tenants(server).is_empty().then_some(()));
}

fn metrics(server: &Server) -> String {
    String::from_utf8(server.send(&server.admin, "GET", "/metrics", &[], b"").into_body()).unwrap()
}

/// Asks the file, since a request would open the tenant.
fn stored_count(site: &Site, tenant: &str, rows: &str) -> i64 {
    let library = rusqlite::Connection::open(site.path(format!("data/tenants/{tenant}/library.db"))).unwrap();
    library.query_row(&format!("SELECT count(*) FROM {rows}"), [], |row| row.get(0)).unwrap()
}

/// With a hard limit, which the server cannot raise.
fn serve_with_few_descriptors(site: &Site) -> Server {
    let usual = site.command(&["serve", "--listen", "127.0.0.1:0"]);
    let mut command = Command::new("sh");
    command.args(["-c", &format!("ulimit -n {DESCRIPTORS} && exec \"$@\""), "sh"]);
    command.arg(usual.get_program()).args(usual.get_args());
    command.current_dir(site.path("")).env("HOME", site.path("home")).env_remove("XDG_CONFIG_HOME");
    site.serve_with(command)
}

/// Each has a root of its name, with one file.
fn create_many(site: &Site, server: &Server) -> Vec<String> {
    let names: Vec<_> = (0..MANY).map(|index| format!("t{index}")).collect();
    for name in &names {
        site.write(format!("{name}/first.txt"), name);
        server.ok(&server.admin, "POST /tenants", &json!({"name": name, "roots": [site.path(name)]}));
    }
    names
}

/// Has a plugin enabled for `ada` alone, who is then left to close. Returns her token.
fn ada_with(site: &Site, server: &Server, plugin: &str) -> String {
    let ada = server.tenant(site, "ada", NONE);
    assert_eq!(server.ok(&ada, &format!("POST /plugins/{plugin}/enable"), NONE)["state"], "enabled");
    ada
}

/// A site where `probe` may reach the puppeteer, and the default tenant does not run it.
fn site_for(puppeteer: &Puppeteer) -> Site {
    let site = Site::new();
    site.configure(&format!(
        "settings.probe.enabled = false\ntimeouts.capability_query_secs = 60\nsecurity.allow_network = true\n\
         security.allowed_private_hosts = [{{ plugin = 'probe', address = '{}' }}]{SOON_IDLE}",
        puppeteer.0.address
    ));
    site
}

#[test]
fn many_tenants_under_few_descriptors_all_index_new_files_with_few_open_and_few_threads() {
    let site = Site::new();
    let names = create_many(&site, &serve_with_few_descriptors(&site));
    let server = serve_with_few_descriptors(&site);
    let (mut most_open, mut most_threads) = (0, 0);
    for (file, count) in [("second.txt", 2), ("third.txt", 3)] {
        for name in &names {
            site.write(format!("{name}/{file}"), file);
        }
        for name in &names {
            eventually("the file is indexed", || {
                most_open = most_open.max(open_tenants(&server).len());
                most_threads = most_threads.max(server.host.process().status("Threads")?.parse().ok()?);
                (stored_count(&site, name, "items WHERE status = 'ok'") == count).then_some(())
            });
        }
    }
    assert!(most_open < MANY / 2 && most_threads < MANY, "{most_open} open, {most_threads} threads");
    assert!(!site.log().contains("ERROR"), "{}", site.log());
}

#[test]
fn neither_an_admins_work_on_all_tenants_nor_strangers_keep_them_open() {
    let site = Site::new();
    site.write_plugin("source", &Guest::constant("titler", "{}"));
    let server = serve_with_few_descriptors(&site);
    let names = create_many(&site, &server);
    let assert_few_open = |after: &str| {
        let open = open_tenants(&server);
        assert!(open.len() < MANY / 2, "after {after}: {open:?}");
    };
    assert_eq!(server.list(&server.admin, "/tenants").len(), MANY + 1);
    assert_few_open("the list");
    for words in
        [&["backup", "all.tar"][..], &["plugin", "install", "source"], &["plugin", "uninstall", "titler"]]
    {
        site.run(words, 0);
        assert_few_open(&words.join(" "));
    }
    for name in &names[..MANY * 2 / 3] {
        let guess = json!({"tenant": name, "username": "nobody", "password": "a guess"});
        assert_eq!(server.call("", "POST /auth/login", &guess).0, 401);
    }
    assert_few_open("the sign-ins");
    assert_eq!(server.get("/health")["status"], "ok");
}

#[test]
fn streams_keep_their_tenants_open_up_to_a_limit_that_is_named() {
    let site = Site::new();
    let server = serve_with_few_descriptors(&site);
    let names = create_many(&site, &server);
    let mut streams = Vec::new();
    let tokens: Vec<_> = names.iter().map(|name| server.token(name, "viewer")).collect();
    let refused = tokens.iter().position(|token| {
        let mut stream = Wire::head(&server, token, "GET /events/stream?event_type=CollectionCreated", "");
        let status = stream.status();
        streams.push(stream);
        status != 200
    });
    let refused = refused.unwrap();
    let answer = server.send(&tokens[refused], "GET", "/media", &[], b"");
    assert_eq!(answer.status(), 503);
    assert_contains(&String::from_utf8_lossy(answer.body()), "21 tenants are in use at once");
    assert_eq!(
        server.send(&server.admin, "GET", "/media", &[("x-tenant", &names[refused])], b"").status(),
        200
    );

    site.run(&["--tenant", "t0", "collection", "create", "kept"], 0);
    assert_eq!(streams[0].events().next().unwrap()["event_type"], "CollectionCreated");
    let last = &names[MANY - 1];
    site.write(format!("{last}/second.txt"), "indexed all the same");
    eventually("the file is indexed", || (stored_count(&site, last, "items") == 2).then_some(()));
}

#[test]
fn a_closed_tenant_has_no_process_or_descriptor_and_keeps_its_counters_and_its_watches() {
    let site = Site::new();
    site.configure(SOON_IDLE);
    let server = site.serve(&[]);
    let ada = server.tenant(&site, "ada", NONE);
    await_closing(&server);
    assert!(server.host.workers("ada/").is_empty());
    let calls = |metrics: String| -> u64 {
        let series = r#"mediacell_plugin_calls_total{tenant="ada",plugin="builtin"} "#;
        metrics.lines().find_map(|line| line.strip_prefix(series)).unwrap().parse().unwrap()
    };
    let before = calls(metrics(&server));
    site.write("ada/new.txt", "harbour");
    eventually("the file is indexed", || (stored_count(&site, "ada", "items") == 2).then_some(()));
    await_closing(&server);
    assert!(calls(metrics(&server)) > before);
    assert_eq!(strings(&server.list(&ada, "/search?q=harbour"), "file_name"), ["new.txt"]);
}

#[test]
fn a_closed_tenants_task_runs_when_it_is_due_and_also_after_a_restart() {
    let puppeteer = Puppeteer::new(|_, _| script().reply(&json!({})));
    let site = site_for(&puppeteer);
    let guest = Guest::new("probe").kind("scheduled_task").replying("list_tasks", r#"[{"id": "tick"}]"#);
    site.install(&puppeteer.control(guest, &["run_task"]));
    let server = site.serve(&[]);
    let ada = ada_with(&site, &server, "probe");
    server.ok(&ada, "PUT /tasks/probe/tick/schedule", &json!({"triggers": [{"interval_secs": 8}]}));
    await_closing(&server);
    puppeteer.await_calls("run_task", puppeteer.calls("run_task").len() + 1);
    drop(server);
    let earlier = puppeteer.calls("run_task").len();
    let _server = site.serve(&[]);
    puppeteer.await_calls("run_task", earlier + 1);
}

#[test]
fn a_tenant_stays_open_for_a_delivery_and_is_opened_for_one_after_a_restart() {
    let mended = Gate::default();
    let gate = mended.clone();
    let later = json!({"error": "busy", "retry_after_secs": 600});
    let puppeteer =
        Puppeteer::new(move |_, _| if gate.is_open() { script() } else { script().reply(&later) });
    let site = site_for(&puppeteer);
    let guest =
        Guest::new("probe").kind("event_handler").replying("interested_events", r#"["CollectionCreated"]"#);
    site.install(&puppeteer.control(guest, &["handle_event"]));
    let server = site.serve(&[]);
    let ada = ada_with(&site, &server, "probe");
    server.ok(&ada, "POST /collections", &json!({"name": "new"}));
    puppeteer.await_calls("handle_event", 1);
    // He is used later, so by the time that he is closed, she would be too.
    server.tenant(&site, "bob", NONE);
    eventually("bob is closed", || (open_tenants(&server) == ["ada"]).then_some(()));
    assert_eq!(puppeteer.calls("handle_event").len(), 1);
    drop(server);

    mended.set(true);
    let server = site.serve(&[]);
    puppeteer.await_calls("handle_event", 2);
    await_closing(&server);
}

#[test]
fn a_tripped_plugin_stays_tripped_through_closing_and_a_reload_reaches_closed_tenants() {
    let site = Site::new();
    site.configure(&format!("max_consecutive_failures = 1\nsettings.probe.enabled = true{SOON_IDLE}"));
    site.install(&Guest::extractor("probe", "(unreachable)"));
    let server = site.serve(&[]);
    let ada = server.tenant(&site, "ada", NONE);
    await_closing(&server);
    assert_eq!(server.ok(&ada, "GET /plugins/probe", NONE)["state"], "tripped");
    await_closing(&server);

    site.install(&Guest::constant("probe", r#"{"title":"mended"}"#));
    server.host.signal(Signal::HUP);
    let is_read_again = || stored_count(&site, "ada", "items WHERE sort_title = 'mended'") == 1;
    eventually("her file is read again", || is_read_again().then_some(()));
}

#[test]
fn queued_jobs_counts_an_organize_job() {
    let site = Site::new();
    site.install(&gated(&site, UNWATCHED));
    site.write("media/a.txt", "a");
    let server = site.serve(&["media"]);
    server.settle(&server.admin);
    site.write("media/slow.txt", "!slow");
    let order = json!({"folder": site.path("media"), "into": site.path("media"), "method": "by-type"});
    server.ok(&server.admin, "POST /organize", &order);
    eventually("the plan's scan runs", || holder(&server.host, "slow.txt"));
    assert_contains(&metrics(&server), "queued_jobs{tenant=\"default\"} 2\n");
    site.write("gate/open", "");
    eventually("none is left", || {
        metrics(&server).contains("queued_jobs{tenant=\"default\"} 0\n").then_some(())
    });
}

#[test]
fn scans_that_hang_on_every_thread_give_way_to_another_tenants() {
    let site = Site::new();
    site.install(&gated(&site, "settings.gated.enabled = true"));
    let server = serve_with_few_descriptors(&site);
    for name in ["one", "two"] {
        site.write(format!("{name}/{name}.txt"), "!slow");
        server.ok(&server.admin, "POST /tenants", &json!({"name": name, "roots": [site.path(name)]}));
        eventually("its scan hangs", || holder(&server.host, &format!("{name}.txt")));
    }
    let ada = server.tenant(&site, "ada", NONE);
    assert_eq!(strings(&server.list(&ada, "/media"), "title"), ["done"]);
    site.write("gate/open", "");
    for name in ["one", "two"] {
        let owner = server.token(name, "owner");
        server.settle(&owner);
        assert_eq!(strings(&server.list(&owner, "/media"), "title"), ["done"]);
    }
}

#[test]
fn health_fails_while_nothing_can_be_indexed_and_the_change_is_made_up_for() {
    let site = Site::new();
    site.configure(SOON_IDLE);
    let server = site.serve(&[]);
    server.tenant(&site, "ada", NONE);
    await_closing(&server);
    // It keeps its connection, since the host can accept no other.
    let agent = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().new_agent();
    let health = || -> Value {
        let mut answer = agent.get(format!("http://{}/health", server.address)).call().unwrap();
        serde_json::from_str(&answer.body_mut().read_to_string().unwrap()).unwrap()
    };
    assert_eq!(health()["status"], "ok");
    server.host.limit_descriptors(Some(3));
    site.write("ada/new.txt", "new");
    let fault = eventually("health fails", || health().get("error").map(|error| text(&error["message"])));
    assert_contains(&fault, "no file can be indexed");
    server.host.limit_descriptors(None);
    eventually("health is back", || (health()["status"] == "ok").then_some(()));
    let is_indexed = || stored_count(&site, "ada", "items WHERE status = 'ok'") == 2;
    eventually("the file is indexed", || is_indexed().then_some(()));
}

#[test]
fn a_cpu_quota_without_a_cgroup_is_warned_of_when_it_is_set_and_at_the_start() {
    let (site, server) = serving(&[]);
    let warning = "max_cpu_percent has no effect";
    assert_eq!(site.run(&["tenant", "create", "ada"], 0).1, "");
    assert_contains(&site.run(&["tenant", "update", "ada", "--max-cpu-percent", "50"], 0).1, warning);
    drop(server);
    assert_contains(&site.run(&["tenant", "create", "bob", "--max-cpu-percent", "50"], 0).1, "cgroup");
    drop(site.serve(&[]));
    assert_contains(
        &site.log(),
        &format!("{warning}, since no cgroup is delegated to the server; it is set for ada, bob"),
    );
}

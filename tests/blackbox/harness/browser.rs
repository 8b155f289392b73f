//! A user at a real browser. Every step waits for its element, and any error in the console fails the test.

use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::server::Server;
use super::webdriver::WebDriver;

pub const ENTER: &str = "\u{e007}";
pub const TAB: &str = "\u{e004}";
pub const ESCAPE: &str = "\u{e00c}";
pub const RIGHT: &str = "\u{e014}";
pub const DOWN: &str = "\u{e015}";
/// It only keeps a broken build from hanging.
const TIMEOUT: Duration = Duration::from_mins(1);

pub struct Browser {
    driver: WebDriver,
    origin: String,
}

impl Server {
    /// A browser that has not signed in.
    pub fn browser(&self) -> Browser {
        let browser = Browser { driver: WebDriver::start(), origin: format!("http://{}", self.address) };
        browser.resize(1280, 800);
        browser
    }

    /// A browser that has signed in with this token, and shows the library.
    pub fn browser_as(&self, token: &str) -> Browser {
        let browser = self.browser();
        browser.open("/sign-in");
        browser.click("details summary");
        browser.fill("[name=token]", &format!("{token}{ENTER}"));
        browser.wait_until("location.pathname == '/library'");
        // A script that does not parse would otherwise show as a step that never ends.
        assert_eq!(browser.errors(), [""; 0]);
        browser
    }
}

impl Browser {
    pub fn open(&self, path: &str) {
        self.driver.post("/url", &json!({"url": format!("{}{path}", self.origin)})).unwrap();
    }

    /// The value of a JavaScript expression; of a promise, once that resolves.
    #[track_caller]
    pub fn eval(&self, expression: &str) -> Value {
        self.try_eval(expression).unwrap()
    }

    /// Waits until the page has loaded and a JavaScript expression is truthy.
    #[track_caller]
    pub fn wait_until(&self, condition: &str) {
        self.retry(condition, || {
            match self.try_eval(&format!("document.readyState == 'complete' && !!({condition})"))? {
                Value::Bool(true) => Ok(()),
                _ => Err("it is false".into()),
            }
        });
    }

    /// Waits until some element that matches shows this text.
    #[track_caller]
    pub fn wait_for(&self, selector: &str, text: &str) {
        self.wait_until(&format!(
            "{}.some(it => (it.innerText ?? it.textContent).includes({}))",
            all(selector),
            json!(text)
        ));
    }

    /// The texts of the elements that match now.
    #[track_caller]
    pub fn texts(&self, selector: &str) -> Vec<String> {
        serde_json::from_value(self.eval(&format!("{}.map(it => it.textContent.trim())", all(selector))))
            .unwrap()
    }

    /// A selector that starts with `/` is an `XPath`.
    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.on(selector, "click", &json!({}));
    }

    /// Clicks the first button, link or summary with this text, outside of closed dialogs.
    #[track_caller]
    pub fn press(&self, label: &str) {
        let find = format!(
            "{}.find(it => it.checkVisibility() && (it.ariaLabel ?? it.innerText).trim() == {})",
            all(":popover-open :is(a, button), main :is(a, button, summary), nav :is(a, button)"),
            json!(label)
        );
        self.retry(label, || self.command(&self.try_eval(&find)?, "click", &json!({})));
    }

    /// Replaces a field's text by typing.
    #[track_caller]
    pub fn fill(&self, selector: &str, text: &str) {
        self.on(selector, "clear", &json!({}));
        self.send_keys(selector, text);
    }

    /// Types into an element. A file field takes paths, one on each line.
    #[track_caller]
    pub fn send_keys(&self, selector: &str, keys: &str) {
        self.on(selector, "value", &json!({"text": keys}));
    }

    /// Presses keys wherever the focus is.
    pub fn keys(&self, keys: &str) {
        let strokes =
            keys.chars().flat_map(|key| ["keyDown", "keyUp"].map(|it| json!({"type": it, "value": key})));
        let keyboard = json!({"type": "key", "id": "keyboard", "actions": strokes.collect::<Vec<_>>()});
        self.driver.post("/actions", &json!({"actions": [keyboard]})).unwrap();
    }

    /// Says yes to the question that the page asks.
    #[track_caller]
    pub fn confirm(&self) {
        self.retry("a question", || self.driver.post("/alert/accept", &json!({})));
    }

    pub fn resize(&self, width: u32, height: u32) {
        let screen = json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        self.devtools("Emulation.setDeviceMetricsOverride", &screen);
    }

    /// `light` or `dark`, as the system's setting.
    pub fn prefer(&self, scheme: &str) {
        self.devtools(
            "Emulation.setEmulatedMedia",
            &json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]}),
        );
    }

    /// Keeps a picture for people to look at, if `MEDIACELL_SCREENSHOTS` names a folder.
    pub fn screenshot(&self, name: &str) {
        let Some(folder) = std::env::var_os("MEDIACELL_SCREENSHOTS") else { return };
        let picture = BASE64_STANDARD
            .decode(self.devtools("Page.captureScreenshot", &json!({}))["data"].as_str().unwrap());
        std::fs::write(std::path::Path::new(&folder).join(format!("{name}.png")), picture.unwrap()).unwrap();
    }

    /// Takes the console's errors so far, which must all be of requests that were refused with this status.
    #[track_caller]
    pub fn expect_refusal(&self, status: u16) {
        let errors =
            self.retry("a refusal", || Some(self.errors()).filter(|it| !it.is_empty()).ok_or("none".into()));
        assert!(errors.iter().all(|it| it.contains(&format!("status of {status}"))), "{errors:#?}");
    }

    pub fn devtools(&self, command: &str, parameters: &Value) -> Value {
        self.driver.post("/goog/cdp/execute", &json!({"cmd": command, "params": parameters})).unwrap()
    }

    /// Violations of the content security policy are among them.
    fn errors(&self) -> Vec<String> {
        let log = self.driver.post("/se/log", &json!({"type": "browser"})).unwrap_or_default();
        let entries = log.as_array().into_iter().flatten();
        entries.filter(|it| it["level"] == "SEVERE").map(|it| it["message"].to_string()).collect()
    }

    fn try_eval(&self, expression: &str) -> Result<Value, String> {
        self.driver.post("/execute/sync", &json!({"script": format!("return ({expression})"), "args": []}))
    }

    #[track_caller]
    fn on(&self, selector: &str, command: &str, body: &Value) {
        let using = if selector.starts_with('/') { "xpath" } else { "css selector" };
        let find = json!({"using": using, "value": selector});
        self.retry(selector, || self.command(&self.driver.post("/element", &find)?, command, body));
    }

    fn command(&self, element: &Value, command: &str, body: &Value) -> Result<Value, String> {
        let id = element
            .as_object()
            .and_then(|it| it.values().next()?.as_str())
            .ok_or("there is no such element")?;
        self.driver.post(&format!("/element/{id}/{command}"), body)
    }

    #[track_caller]
    fn retry<T>(&self, what: &str, attempt: impl Fn() -> Result<T, String>) -> T {
        let start = Instant::now();
        let found =
            super::eventually(what, || Some(attempt()).filter(|it| it.is_ok() || start.elapsed() > TIMEOUT));
        match found {
            Ok(value) => value,
            Err(why) => {
                let page =
                    self.try_eval("location.href + '\\n' + document.body.innerText").unwrap_or_default();
                panic!(
                    "gave up on `{what}`: {why}\n{:#?}\n{}",
                    self.errors(),
                    page.as_str().unwrap_or_default()
                )
            }
        }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!(self.errors(), [""; 0], "the console has errors");
        }
    }
}

fn all(selector: &str) -> String {
    format!("[...document.querySelectorAll({})]", json!(selector))
}

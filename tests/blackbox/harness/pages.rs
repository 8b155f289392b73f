//! Pages and forms over plain HTTP, as a browser without script asks for them.

use std::cell::RefCell;
use std::collections::BTreeMap;

use axum::http::HeaderMap;

use super::server::Server;

/// Keeps cookies, and the CSRF token of the last page.
pub struct Visitor<'a> {
    server: &'a Server,
    pub cookies: RefCell<BTreeMap<String, String>>,
    pub csrf: RefCell<String>,
}

pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Server {
    pub fn visitor(&self) -> Visitor<'_> {
        Visitor { server: self, cookies: RefCell::default(), csrf: RefCell::default() }
    }

    /// A visitor who has signed in with this token.
    #[track_caller]
    pub fn visitor_as(&self, token: &str) -> Visitor<'_> {
        let visitor = self.visitor();
        visitor.page("/sign-in");
        visitor.submit("/sign-in", &[("token", token)]);
        visitor
    }
}

impl Visitor<'_> {
    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Answer {
        let cookies: Vec<_> =
            self.cookies.borrow().iter().map(|(name, value)| format!("{name}={value}")).collect();
        let cookies = cookies.join("; ");
        let (head, body) = self
            .server
            .fetch("", method, path, &[headers, &[("cookie", &cookies)]].concat(), body)
            .into_parts();
        for line in head.headers.get_all("set-cookie") {
            let (name, value) = line.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap();
            self.cookies.borrow_mut().insert(name.into(), value.into());
        }
        self.cookies.borrow_mut().retain(|_, value| !value.is_empty());
        let body = String::from_utf8_lossy(&body).into_owned();
        if let Some((_, rest)) = body.split_once(r#"name="csrf" value=""#) {
            self.csrf.replace(rest.split('"').next().unwrap().into());
        }
        Answer { status: head.status.as_u16(), headers: head.headers, body }
    }

    pub fn get(&self, path: &str) -> Answer {
        self.send("GET", path, &[("accept", "text/html")], &[])
    }

    /// Posts a form, with the CSRF token.
    pub fn post(&self, path: &str, fields: &[(&str, &str)]) -> Answer {
        let mut form = form_urlencoded::Serializer::new(String::new());
        form.append_pair("csrf", &self.csrf.borrow()).extend_pairs(fields);
        self.send(
            "POST",
            path,
            &[("content-type", "application/x-www-form-urlencoded")],
            form.finish().as_bytes(),
        )
    }

    /// The markup of a page that must be there.
    #[track_caller]
    pub fn page(&self, path: &str) -> String {
        let answer = self.get(path);
        assert_eq!(answer.status, 200, "{path}: {}", answer.body);
        answer.body
    }

    /// Posts a form that must be accepted, and returns the page that it leads to.
    #[track_caller]
    pub fn submit(&self, path: &str, fields: &[(&str, &str)]) -> String {
        let answer = self.post(path, fields);
        assert_eq!(answer.status, 303, "{path}: {}", answer.body);
        self.page(answer.header("location"))
    }
}

impl Answer {
    /// Empty if it is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

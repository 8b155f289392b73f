//! Builds a test plugin from a few lines of WAT.

use std::collections::BTreeMap;
use std::fmt::Write;

#[derive(Clone)]
pub struct Guest {
    pub name: String,
    kinds: Vec<&'static str>,
    about: String,
    tables: String,
    imports: String,
    functions: BTreeMap<&'static str, String>,
}

impl Guest {
    /// A plugin of no kind yet.
    pub fn new(name: &str) -> Self {
        let (kinds, about, tables, imports, functions) = Default::default();
        let guest = Self { name: name.into(), kinds, about, tables, imports, functions };
        guest.lifecycle("initialize", "(i32.const 0)").lifecycle("shutdown", "(i32.const 0)")
    }

    /// Runs `body` on text files.
    pub fn extractor(name: &str, body: &str) -> Self {
        let guest = Self::new(name).kind("metadata_extractor").replying("supported_types", r#"["text"]"#);
        guest.function("extract_metadata", body)
    }

    /// Gives text files this metadata.
    pub fn constant(name: &str, json: &str) -> Self {
        Self::extractor(name, "").replying("extract_metadata", json)
    }

    /// Titles text files with what a host function yields, or with its error code.
    pub fn reporter(name: &str, call: &str) -> Self {
        let body =
            format!(r#"(call $put «{{"title":"») (call $put_outcome {call}) (call $put «"}}») (call $send)"#);
        Self::extractor(name, &body)
    }

    pub fn kind(mut self, kind: &'static str) -> Self {
        self.kinds.push(kind);
        self
    }

    pub fn function(mut self, name: &'static str, body: &str) -> Self {
        self.functions.insert(name, format!("(param i32 i32) {body}"));
        self
    }

    pub fn lifecycle(mut self, name: &'static str, body: &str) -> Self {
        self.functions.insert(name, format!("(result i32) {body}"));
        self
    }

    /// A function without parameters or a result.
    pub fn export(mut self, name: &'static str, body: &str) -> Self {
        self.functions.insert(name, body.into());
        self
    }

    pub fn replying(self, name: &'static str, json: &str) -> Self {
        self.function(name, &format!("(call $reply «{json}»)"))
    }

    pub fn importing(self, imports: &str) -> Self {
        Self { imports: imports.into(), ..self }
    }

    /// Adds a line to the manifest's `[plugin]` table.
    pub fn about(self, line: &str) -> Self {
        Self { about: format!("{}{line}\n", self.about), ..self }
    }

    /// Adds lines to the manifest's end, which is in `[plugin.binary]`.
    pub fn with(self, lines: &str) -> Self {
        Self { tables: format!("{}{lines}\n", self.tables), ..self }
    }

    pub fn manifest(&self) -> String {
        let Self { name, kinds, about, tables, .. } = self;
        let head =
            format!("[plugin]\nname = '{name}'\nversion = '1.0.0'\napi_version = '1.0'\nkind = {kinds:?}\n");
        format!("{head}{about}[plugin.binary]\nwasm = 'plugin.wasm'\n{tables}")
    }

    pub fn module(&self) -> Vec<u8> {
        let mut functions = String::new();
        for (name, rest) in &self.functions {
            writeln!(functions, "(func (export \"{name}\") {rest})").unwrap();
        }
        let source = include_str!("guest.wat").replace(";; IMPORTS", &self.imports);
        let source = source.replace(";; FUNCTIONS", &(functions + ";; DATA"));
        let (mut code, mut data) = (String::new(), String::new());
        for (index, piece) in source.split(['«', '»']).enumerate() {
            if index % 2 == 0 {
                code += piece;
                continue;
            }
            // `%ff` stands for a byte.
            let at = data.len() / 3;
            let mut bytes = piece.bytes();
            while let Some(byte) = bytes.next() {
                let mut digit = || char::from(bytes.next().unwrap());
                if byte == b'%' {
                    write!(data, "\\{}{}", digit(), digit())
                } else {
                    write!(data, "\\{byte:02x}")
                }
                .unwrap();
            }
            write!(code, "(i32.const {at}) (i32.const {})", data.len() / 3 - at).unwrap();
        }
        wat::parse_str(code.replace(";; DATA", &format!("(data (i32.const 0) \"{data}\")"))).unwrap()
    }
}

//! Turns a sound message into hostile ones, each with one part blown up.
//!
//! Every part gets the shapes that are worst for its type. The seed chooses among the others.

use fastrand::Rng;
use serde_json::{Value, json};

use super::shapes::{MIB, Shape, Text, list_of, numbered};

/// The limits that `docs/limits.md` and `docs/abi.md` set on texts.
pub const TEXT_LIMITS: [usize; 7] = [64, 200, 1000, 2000, 4095, 10_000, 150_000];
/// Their limits on lists.
pub const LIST_LIMITS: [usize; 5] = [20, 100, 500, 1000, 10_000];
pub const LARGEST_NUMBER: &str = "4294967295";
/// How many clients send the costliest cases at once.
pub const CROWD: usize = 3;
const HOLE: &str = "the hole";

pub struct Case {
    pub label: String,
    pub bytes: Vec<u8>,
    /// How many clients send it at once.
    pub copies: usize,
}

/// A JSON message. An empty object in it stands for a place that takes any keys and values.
pub struct Template<'a> {
    pub sound: &'a Value,
    /// The limit of the whole message, and then those of the parts that take any value.
    pub limits: &'a [usize],
}

impl Case {
    pub fn new(label: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        Self { label: label.into(), bytes: bytes.into(), copies: 1 }
    }

    pub fn crowded(self) -> Self {
        Self { copies: CROWD, ..self }
    }
}

impl Template<'_> {
    /// Returns the cases of the part at a JSON pointer, and of all parts within it.
    pub fn cases(&self, pointer: &str, random: &mut Rng) -> Vec<Case> {
        let mut cases = Vec::new();
        match self.sound.pointer(pointer).unwrap() {
            Value::Object(fields) if fields.is_empty() => cases = self.any_value(pointer, random),
            Value::Object(fields) => {
                for name in fields.keys() {
                    cases.extend(self.cases(&format!("{pointer}/{name}"), random));
                }
                cases.extend(self.unknown_field(pointer, random));
            }
            Value::Array(list) => {
                cases = self.list(pointer, &list[0], random);
                cases.extend(self.cases(&format!("{pointer}/0"), random));
            }
            Value::String(_) => {
                for bytes in [self.room(), (random.choice(TEXT_LIMITS).unwrap() + 2).min(self.room())] {
                    let shape = Shape::String(random.choice(Text::ALL).unwrap());
                    cases.push(self.with(pointer, &format!("{shape:?}"), &shape.json(bytes)));
                }
            }
            Value::Number(_) => {
                let digits = "9".repeat(self.room().min(MIB));
                let number = random.choice([LARGEST_NUMBER, "-1", "1e308", &digits]).unwrap();
                cases.push(self.with(pointer, &format!("{number:.10}"), number));
            }
            Value::Bool(_) | Value::Null => {
                cases.push(self.with(pointer, "TinyObjects", &Shape::TinyObjects.json(self.room().min(MIB))));
            }
        }
        cases
    }

    /// Returns the cases of a field that the object at `pointer` does not have.
    pub fn unknown_field(&self, pointer: &str, random: &mut Rng) -> Vec<Case> {
        let mut sound = self.sound.clone();
        sound.pointer_mut(pointer).unwrap()["unknown"] = Value::Null;
        let wider = Template { sound: &sound, limits: self.limits };
        let pointer = format!("{pointer}/unknown");
        let other = random.choice(&Shape::ALL[1..]).unwrap();
        vec![
            wider.with(&pointer, "TinyObjects", &Shape::TinyObjects.json(wider.room())),
            wider.with(&pointer, &format!("{other:?}"), &other.json(wider.room().min(MIB))),
        ]
    }

    fn any_value(&self, pointer: &str, random: &mut Rng) -> Vec<Case> {
        let case = |shape: Shape, limit: usize| {
            self.with(pointer, &format!("{shape:?}"), &shape.object(limit.min(self.room())))
        };
        let mut cases: Vec<_> =
            self.limits.iter().map(|&it| case(Shape::TinyObjects, it).crowded()).collect();
        for &shape in &Shape::ALL[1..] {
            cases.push(case(shape, MIB.min(*random.choice(self.limits).unwrap())));
        }
        cases
    }

    fn list(&self, pointer: &str, element: &Value, random: &mut Rng) -> Vec<Case> {
        let least = if element.is_string() { json!("") } else { element.clone() };
        let count = random.choice(LIST_LIMITS).unwrap();
        let distinct: Value = (0..count).map(|number| renamed(element, number)).collect();
        vec![
            self.with(pointer, "one element", &list_of(&least.to_string(), self.room())).crowded(),
            self.with(pointer, &format!("{count} elements"), &distinct.to_string()),
        ]
    }

    fn room(&self) -> usize {
        self.limits[0] - self.sound.to_string().len()
    }

    fn with(&self, pointer: &str, what: &str, json: &str) -> Case {
        let mut message = self.sound.clone();
        *message.pointer_mut(pointer).unwrap() = HOLE.into();
        let text = message.to_string().replacen(&format!("\"{HOLE}\""), json, 1);
        Case::new(format!("{pointer}: {what} ({} bytes)", json.len()), text)
    }
}

/// Returns the cases of one field of a query or a form, whose other fields are those of `sound`.
pub fn field(sound: &str, name: &str, limit: usize, random: &mut Rng) -> Vec<Case> {
    let start = format!("{name}=");
    let others: Vec<_> = sound.split('&').filter(|pair| !pair.starts_with(&start)).collect();
    let room = limit - sound.len() - start.len() - 1;
    let case = |what: &str, value: &str| {
        Case::new(
            format!("{name}: {what} ({} bytes)", value.len()),
            format!("{}&{start}{value}", others.join("&")),
        )
    };
    let mut cases = Vec::new();
    for bytes in [room, random.choice(TEXT_LIMITS).unwrap().min(room)] {
        let text = random.choice(Text::ALL).unwrap();
        cases.push(case(&format!("{text:?}"), &text.in_address(bytes)));
    }
    // Escaping its quotes makes each object of 7 bytes one of 11.
    let json = || case("TinyObjects", &Shape::TinyObjects.json(room / 11 * 7).replace('"', "%22"));
    let takes_json = ['{', '['].iter().any(|bracket| sound.contains(&format!("{start}{bracket}")));
    cases.push(match random.u8(..3) {
        _ if takes_json => json().crowded(),
        0 => json(),
        1 => case("repeated", &format!("&{start}").repeat(room / (start.len() + 1))),
        _ => case("the largest number", LARGEST_NUMBER),
    });
    cases
}

/// Returns the case of a query or a form that is filled up with fields that nobody asks for.
pub fn unknown_fields(sound: &str, limit: usize, random: &mut Rng) -> Case {
    let room = limit - sound.len() - 1;
    if random.bool() {
        Case::new(
            "distinct unknown fields",
            format!("{}&{sound}", numbered(room, "&", |n| format!("_{n:x}"))),
        )
    } else {
        Case::new("one unknown field repeated", "_&".repeat(room / 2) + sound)
    }
}

/// Gives a list's element a name or an id of its own. The first keeps the sound one.
fn renamed(element: &Value, number: usize) -> Value {
    let mut element = element.clone();
    let name = if element.is_object() { element.get_mut("id") } else { Some(&mut element) };
    if let Some(Value::String(name)) = name.filter(|_| number > 0) {
        *name += &number.to_string();
    }
    element
}

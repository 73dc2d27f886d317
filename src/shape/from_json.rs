//! A message from a value in JSON, with words for what does not fit its type.

use serde_json::{Map, Value};

use super::datum::Datum;
use super::model::{Case, Integer, Kind, Named, Shape};
use crate::hex;
use crate::phrase::shorten;

/// How many names, and how much of a value, an error quotes.
const MAX_NAMES: usize = 12;
const MAX_QUOTED_CHARS: usize = 40;

/// Why a text is no value of a type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct Misfit {
    /// Where the JSON itself is broken, from 1; or else 1.
    pub column: usize,
    /// A phrase that names the field.
    pub reason: String,
}

/// What is wrong with a part, and the steps to it from the inside out.
struct Problem {
    steps: Vec<String>,
    what: String,
}

impl Problem {
    fn new(what: String) -> Problem {
        Problem { steps: Vec::new(), what }
    }

    fn within(mut self, step: String) -> Problem {
        self.steps.push(step);
        self
    }
}

/// Where a text shows that it has another encoding than UTF-8. JSON has no NUL, and UTF-16 many.
fn first_foreign_byte(json: &[u8]) -> Option<usize> {
    let invalid = std::str::from_utf8(json).err().map(|error| error.valid_up_to());
    invalid.or_else(|| json.iter().position(|&byte| byte == 0))
}

impl Shape {
    /// The message for a value in the form of [`Shape::to_json`]. An integer may also be a string
    /// of digits, for the sake of programs whose numbers lack 64 bits, and a `msg` an array of bytes.
    pub fn parse_json(&self, json: &[u8]) -> Result<Vec<u8>, Misfit> {
        if let Some(at) = first_foreign_byte(json) {
            let reason = format!("this is not UTF-8, which JSON for the type `{self}` must be");
            return Err(Misfit { column: at + 1, reason });
        }
        let value: Value = serde_json::from_slice(json).map_err(|error| {
            let error_text = error.to_string();
            let why = error_text.split(" at line ").next().unwrap_or_default();
            let reason = format!("this is not JSON ({why}), which the type `{self}` needs");
            Misfit { column: error.column().max(1), reason }
        })?;
        let misfit = |reason| Misfit { column: 1, reason };
        let datum = self.datum_of(&value).map_err(|Problem { steps, what }| {
            let path: String = steps.into_iter().rev().collect();
            match path.is_empty() {
                true => misfit(format!("the `{self}` {what}")),
                false => misfit(format!("`{}{path}` {what}", self.innermost())),
            }
        })?;
        self.encode(&datum).map_err(|error| misfit(error.to_string()))
    }

    fn datum_of(&self, value: &Value) -> Result<Datum, Problem> {
        let datum = match (self, value) {
            (Shape::Boolean, _) => value.as_bool().map(Datum::Boolean),
            (Shape::Integer(it), _) => number(value).filter(|&n| it.holds(n)).map(Datum::Integer),
            (Shape::Msg, _) => bytes(value).map(Datum::Msg),
            (Shape::Array(shape), Value::Array(items)) => {
                let item = |(index, item)| {
                    shape.datum_of(item).map_err(|it: Problem| it.within(format!("[{index}]")))
                };
                Some(Datum::Array(items.iter().enumerate().map(item).collect::<Result<_, _>>()?))
            }
            (Shape::Array(_), _) => None,
            (Shape::Named(named), _) => named_datum(named, value)?,
        };
        datum.ok_or_else(|| Problem::new(format!("must be {}, not {}", self.form(), quote(value))))
    }

    fn form(&self) -> String {
        let cases = |named: &Named| listed(named.cases().iter().map(|it| &*it.name));
        match self {
            Shape::Boolean => "true or false".to_owned(),
            Shape::Integer(it) => {
                let most = i64::MAX >> (64 - 8 * it.bytes());
                format!("a whole number from {} to {most}", -most - 1)
            }
            Shape::Msg => "a string, or bytes as in {\"hex\":\"00ff\"}".to_owned(),
            Shape::Array(item) => format!("an array of `{item}`"),
            Shape::Named(named) => match named.kind() {
                Kind::Struct => format!("an object with {}", field_names(&named.cases()[0])),
                Kind::Enum => format!("one of {}", cases(named)),
                Kind::Union => {
                    format!("one of {}, as \"CASE\" or {{\"CASE\":{{FIELDS}}}}", cases(named))
                }
            },
        }
    }
}

fn number(value: &Value) -> Option<i64> {
    value.as_i64().or_else(|| value.as_str()?.parse().ok())
}

fn bytes(value: &Value) -> Option<Vec<u8>> {
    let byte = |it: &Value| it.as_i64().filter(|&n| Integer::Byte.holds(n) || n >> 8 == 0);
    match value {
        Value::String(text) => Some(text.as_bytes().to_vec()),
        Value::Array(items) => items.iter().map(|it| Some(byte(it)? as u8)).collect(),
        Value::Object(fields) if fields.len() == 1 => hex::parse(fields.get("hex")?.as_str()?),
        _ => None,
    }
}

/// `None` if the value does not even have the outer form of the type.
fn named_datum(named: &Named, value: &Value) -> Result<Option<Datum>, Problem> {
    let none = Map::new();
    let (name, given) = match (named.kind(), value) {
        (Kind::Struct, Value::Object(given)) => {
            return Ok(Some(Datum::Named { case: 0, fields: fields(&named.cases()[0], given)? }));
        }
        (Kind::Enum | Kind::Union, Value::String(name)) => (name, &none),
        (Kind::Union, Value::Object(one)) if one.len() == 1 => match one.iter().next() {
            Some((name, Value::Object(given))) => (name, given),
            _ => return Ok(None),
        },
        _ => return Ok(None),
    };
    let Some(case) = named.case_named(name) else { return Ok(None) };
    let fields = fields(&named.cases()[case], given).map_err(|it| it.within(format!(".{name}")))?;
    Ok(Some(Datum::Named { case, fields }))
}

fn fields(case: &Case, given: &Map<String, Value>) -> Result<Vec<Datum>, Problem> {
    let is_known = |name: &&String| case.fields.iter().any(|it| *it.name == ***name);
    if let Some(name) = given.keys().find(|name| !is_known(name)) {
        let name = quote(&name.as_str().into());
        return Err(Problem::new(format!("has no field {name}; it has {}", field_names(case))));
    }
    let values = case.fields.iter().map(|field| {
        let lacking = || Problem::new(format!("lacks the field \"{}\"", field.name));
        let datum = field.shape.datum_of(given.get(&*field.name).ok_or_else(lacking)?);
        datum.map_err(|it| it.within(format!(".{}", field.name)))
    });
    values.collect()
}

fn field_names(case: &Case) -> String {
    listed(case.fields.iter().map(|it| &*it.name))
}

fn listed<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let rest = match names.len() {
        0 => "none",
        1..=MAX_NAMES => "",
        _ => ", ...",
    };
    names.take(MAX_NAMES).map(|name| format!("\"{name}\"")).collect::<Vec<_>>().join(", ") + rest
}

fn quote(value: &Value) -> String {
    shorten(value.to_string(), MAX_QUOTED_CHARS)
}

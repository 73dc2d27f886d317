//! What many messages of one type hold, field by field.

use super::Menu;
use crate::shape::{Datum, Kind, Shape};

/// Each field that the messages have, as `legs[].venue`, with its values in the order they come.
pub(in crate::verify) fn summary(menu: &Menu) -> Vec<(String, Vec<String>)> {
    let mut summary = Summary::default();
    for datum in menu.messages.iter().filter_map(|it| menu.shape.decode(it).ok()) {
        summary.add(&menu.shape, &datum, "");
    }
    for (_, values) in &mut summary.fields {
        values.sort_by_key(|value| value.parse::<i64>().ok());
    }
    summary.fields
}

#[derive(Default)]
struct Summary {
    fields: Vec<(String, Vec<String>)>,
    places: rustc_hash::FxHashMap<String, usize>,
}

impl Summary {
    fn add(&mut self, shape: &Shape, datum: &Datum, path: &str) {
        match (shape, datum) {
            (Shape::Array(item), Datum::Array(items)) => {
                self.note(&format!("{path}.length"), items.len().to_string());
                items.iter().for_each(|it| self.add(item, it, &format!("{path}[]")));
            }
            (Shape::Named(named), Datum::Named { case, fields }) => {
                let (case, mut path) = (&named.cases()[*case], path.to_owned());
                if named.kind() != Kind::Struct {
                    self.note(&path, case.name.to_string());
                    path += &format!(".{}", case.name);
                }
                for (field, value) in case.fields.iter().zip(fields) {
                    self.add(&field.shape, value, &format!("{path}.{}", field.name));
                }
            }
            _ => self.note(path, shape.show(datum)),
        }
    }

    fn note(&mut self, path: &str, value: String) {
        let place = *self.places.entry(path.to_owned()).or_insert_with(|| {
            let name = if path.is_empty() { "the whole" } else { path.trim_start_matches('.') };
            self.fields.push((name.to_owned(), Vec::new()));
            self.fields.len() - 1
        });
        let values = &mut self.fields[place].1;
        if !values.contains(&value) {
            values.push(value);
        }
    }
}

//! Random changes to a struct, held to the same changes to a plain Rust value with its own encoder.

use fastrand::Rng;

use super::answer;
use crate::support::Subject;

const TYPES: &str = "
    union Mark { None, Some { short[] numbers; } }
    struct Item { byte kind; msg name; Mark mark; long cents; }
    struct Book { msg title; Item[] items; int last; }";

#[derive(Clone)]
struct Item {
    kind: i8,
    name: String,
    mark: Option<Vec<i16>>,
    cents: i64,
}

#[derive(Clone)]
struct Book {
    title: String,
    items: Vec<Item>,
    last: i32,
}

fn counted(count: usize, rest: impl IntoIterator<Item = u8>) -> Vec<u8> {
    (count as u32).to_be_bytes().into_iter().chain(rest).collect()
}

fn word(random: &mut Rng) -> String {
    (0..random.usize(..4)).map(|_| random.lowercase()).collect()
}

impl Item {
    fn new(random: &mut Rng) -> Item {
        let mark = random.bool().then(|| (0..random.usize(..3)).map(|_| random.i16(..)).collect());
        Item { kind: random.i8(..), name: word(random), mark, cents: random.i32(..).into() }
    }

    fn mark_text(&self) -> String {
        let Some(numbers) = &self.mark else { return "Mark.None".to_owned() };
        let numbers: Vec<_> = numbers.iter().map(i16::to_string).collect();
        format!("Mark.Some{{numbers: {{{}}}}}", numbers.join(", "))
    }

    fn text(&self) -> String {
        let Item { kind, name, cents, .. } = self;
        format!(
            "Item{{cents: {cents} + zero, mark: {}, kind: {kind}, name: \"{name}\"}}",
            self.mark_text()
        )
    }

    fn bytes(&self) -> Vec<u8> {
        let numbers = self
            .mark
            .iter()
            .flat_map(|all| counted(all.len(), all.iter().flat_map(|it| it.to_be_bytes())));
        let head = [
            vec![self.kind as u8],
            counted(self.name.len(), self.name.bytes()),
            vec![self.mark.is_some().into()],
        ];
        head.concat().into_iter().chain(numbers).chain(self.cents.to_be_bytes()).collect()
    }
}

impl Book {
    fn bytes(&self) -> Vec<u8> {
        let items = counted(self.items.len(), self.items.iter().flat_map(Item::bytes));
        [counted(self.title.len(), self.title.bytes()), items, self.last.to_be_bytes().into()]
            .concat()
    }

    /// Makes a change, and gives the statement that does the same to `book`.
    fn change(&mut self, random: &mut Rng) -> String {
        let (at, other) = (random.usize(..self.items.len()), random.usize(..self.items.len()));
        let (new, text, place) = (Item::new(random), word(random), format!("book.items[{at}]"));
        let (copy, item) = (self.items[other].clone(), &mut self.items[at]);
        match random.u8(..11) {
            0 => (format!("{place} = {};", new.text()), *item = new).0,
            1 => (format!("{place} = book.items[{other}];"), *item = copy).0,
            2 => (format!("{place}.name = \"{text}\";"), item.name = text).0,
            3 => (format!("{place}.name = {place}.name @ \"{text}\";"), item.name += &text).0,
            4 => (format!("{place}.mark = {};", new.mark_text()), item.mark = new.mark).0,
            5 => {
                (
                    format!("{place}.cents += book.items[{other}].kind;"),
                    item.cents += i64::from(copy.kind),
                )
                    .0
            }
            6 => (format!("book.title = \"{text}\";"), self.title = text).0,
            7 => (format!("book.items = book.items @ {{{}}};", new.text()), self.items.push(new)).0,
            8 => {
                let sum: i32 = item.mark.iter().flatten().map(|&it| i32::from(it)).sum();
                self.last = self.last.wrapping_add(sum);
                let each = "for (int i = 0; i < numbers.length; i++) book.last += numbers[i];";
                format!("match ({place}.mark) {{ Some{{numbers}} -> {each} None -> skip; }}")
            }
            9 => {
                self.items.rotate_left(at);
                format!("book.items = book.items[{at}:book.items.length] @ book.items[0:{at}];")
            }
            _ => "shared = book;".to_owned(),
        }
    }
}

/// The book is state, so that an undo must bring it back, both while it is shared and once it is not.
#[test]
fn random_changes_give_the_bytes_of_a_plain_model() {
    let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    println!("SEED={seed}");
    let random = &mut Rng::with_seed(seed);
    for _ in 0..150 {
        let items: Vec<_> = (0..random.usize(1..24)).map(|_| Item::new(random)).collect();
        let literals: Vec<_> = items.iter().map(Item::text).collect();
        let mut book = Book { title: String::new(), items, last: 0 };
        let changes: String = (0..random.usize(..30)).map(|_| book.change(random) + "\n").collect();
        let source = format!(
            "{TYPES} primitive main(in a, out<Book> b) {{
                int zero = 0;
                Book book = Book{{title: \"\", items: {{{}}}, last: 0}}, shared = {};
                synchronous {{ get(a); {changes} put(b, book); }}
            }}",
            literals.join(", "),
            if random.bool() { "book" } else { "Book{title: \"\", items: {}, last: 0}" },
        );
        let mut subject = Subject::new(&source, "main");
        let before = subject.saved();
        for _ in 0..2 {
            assert!(answer(&mut subject, b"").unwrap() == book.bytes(), "{source}");
            assert!(subject.saved() == before, "{source}");
        }
    }
}

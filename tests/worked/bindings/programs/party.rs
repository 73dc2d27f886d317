//! The party in Rust, on the C library. ../parties.rs says what its lines of input mean.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{CString, c_char, c_void};
use std::str::SplitWhitespace;

mod orders {
    include!(env!("ORDERS"));
}
use orders::{Leg, Order, Price, Side, Wire};

const SAY: u32 = 0;
const HEAR: u32 = 1;
const SAID: u32 = 2;
const HEARD: u32 = 3;
const PATIENCE_MS: i64 = 60_000;

type Connector = *mut c_void;

#[link(name = "reowolf")]
unsafe extern "C" {
    fn connector_new() -> Connector;
    fn connector_destroy(c: Connector);
    fn connector_configure_file(c: Connector, path: *const c_char, main: *const c_char) -> i32;
    fn connector_bind_native(c: Connector, port: u32) -> i32;
    fn connector_bind_active(c: Connector, port: u32, address: *const c_char) -> i32;
    fn connector_connect(c: Connector, timeout_ms: i64) -> i32;
    fn connector_put(c: Connector, port: u32, message: *const u8, length: usize) -> i32;
    fn connector_get(c: Connector, port: u32) -> i32;
    fn connector_sync(c: Connector, timeout_ms: i64) -> i32;
    fn connector_gotten(c: Connector, port: u32, at: *mut *const u8, length: *mut usize) -> i32;
}

/// Has no large blocks.
struct Frugal;

// SAFETY: it is the system's allocator, or fails.
unsafe impl GlobalAlloc for Frugal {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() > 1 << 20 { std::ptr::null_mut() } else { unsafe { System.alloc(layout) } }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Frugal = Frugal;

struct Words<'a>(SplitWhitespace<'a>);

impl Words<'_> {
    fn number(&mut self) -> i64 {
        self.0.next().unwrap().parse().unwrap()
    }

    fn array<T>(&mut self, item: fn(&mut Self) -> T) -> Vec<T> {
        (0..self.number()).map(|_| item(self)).collect()
    }

    fn msg(&mut self) -> Vec<u8> {
        self.array(|it| it.number() as u8)
    }

    fn leg(&mut self) -> Leg {
        Leg { venue: self.number() as i16, firm: self.number() == 1 }
    }

    fn price(&mut self) -> Price {
        match self.number() {
            0 => Price::Market,
            1 => Price::Limit { cents: self.number() as i32 },
            2 => Price::Basket { legs: self.array(Self::leg), name: self.msg() },
            _ => Price::Leg { leg: self.leg() },
        }
    }

    fn order(&mut self) -> Order {
        Order {
            tiny: self.number() as i8,
            account: self.number() as i32,
            amount: self.number(),
            side: [Side::BUY, Side::SELL, Side::HOLD][self.number() as usize],
            price: self.price(),
            others: self.array(Self::price),
            legs: self.array(Self::leg),
            note: self.msg(),
            tags: self.array(Self::msg),
            times: self.array(Self::number),
            flags: self.array(|it| it.number() == 1),
        }
    }

    fn compare(&mut self, order: &Order) {
        println!("{}", if *order == self.order() { "same" } else { "different" });
    }
}

fn check_the_rest() {
    assert_eq!((orders::OPEN, orders::LEAST_BYTE, orders::MOST), (true, i8::MIN, 1000));
    assert_eq!((orders::ODD, orders::VENUES), (&b"a\"??/\\ $msg\n\0\xff7"[..], &[1, -2, 300][..]));
    assert_eq!((orders::USUAL, orders::LAST.venue), (Side::SELL, -9));
    assert_eq!(Vec::<Leg>::decode(&[0, 0, 0, 1, 1, 2, 1]).unwrap()[0].venue, 258);
    assert_eq!((-2i32).encode(), [255, 255, 255, 254]);
}

fn main() {
    check_the_rest();
    let address = CString::new(std::env::args().nth(1).unwrap()).unwrap();
    let (path, main) = (c"tests/worked/bindings/programs/orders.pdl", c"party");
    // SAFETY: each call is as the header asks, and a message is read before the next sync.
    unsafe {
        let c = connector_new();
        assert_eq!(connector_configure_file(c, path.as_ptr(), main.as_ptr()), 0);
        assert_eq!([SAY, HEAR].map(|port| connector_bind_native(c, port)), [0; 2]);
        assert_eq!([SAID, HEARD].map(|it| connector_bind_active(c, it, address.as_ptr())), [0; 2]);
        assert_eq!(connector_connect(c, PATIENCE_MS), 0);
        for line in std::io::stdin().lines().map(Result::unwrap) {
            let mut words = Words(line.split_whitespace());
            match words.0.next().unwrap() {
                "say" => {
                    let message = words.order().encode();
                    assert_eq!(connector_put(c, SAY, message.as_ptr(), message.len()), 0);
                }
                "hear" => {
                    let (mut start, mut length) = (std::ptr::null(), 0);
                    assert_eq!((connector_get(c, HEAR), connector_sync(c, PATIENCE_MS)), (0, 0));
                    assert_eq!(connector_gotten(c, HEAR, &mut start, &mut length), 0);
                    words.compare(&Order::decode(std::slice::from_raw_parts(start, length)).unwrap());
                }
                "sample" => words.compare(&orders::SAMPLE),
                _ => match Order::decode(&words.msg()).map(|order| order.encode()) {
                    Ok(again) => {
                        let bytes: String = again.iter().map(|it| format!(" {it}")).collect();
                        println!("{}{bytes}", again.len());
                    }
                    Err(error) => println!("{error}"),
                },
            }
        }
        connector_destroy(c);
    }
}

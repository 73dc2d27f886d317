//! The safe forms of a put that does not copy. `tests/c/programs/borrowed.c` has every place in
//! which a message can outlive its sync.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use reowolf::{Connector, ErrorKind};

use crate::support::*;

const LONG: usize = 100_000;

fn buffer() -> Connector {
    let mut connector =
        peer(&FORWARD.replace("new sync", "new fifo"), "main", &["input", "output"]);
    connector.connect(None).unwrap();
    connector
}

/// Requires that the connector has let go of it.
#[track_caller]
fn overwrite(frame: &mut Arc<Vec<u8>>, byte: u8) {
    Arc::get_mut(frame).expect("it has been given back").fill(byte);
}

#[test]
fn the_manual_lends_a_slice_and_an_arc() -> reowolf::Result<()> {
    let mut connector = buffer();

    let mut frame = vec![1; 1 << 20];
    connector.sync_with(None, |batches| batches.put_borrowed("input", &frame))?;
    frame.fill(2);
    assert!(receive(&mut connector)? == [1; 1 << 20]);

    let mut shared = Arc::new(frame);
    connector.put_borrowed("input", shared.clone())?;
    connector.sync(None)?;
    Arc::get_mut(&mut shared).expect("the sync has returned").fill(3);
    assert!(receive(&mut connector)? == [2; 1 << 20]);
    Ok(())
}

#[test]
fn an_owner_is_let_go_of_after_every_result() {
    let (mut pair, mut frame) = (pair(), Arc::new(vec![1; LONG]));
    assert_fails(pair[0].put_borrowed("output", frame.clone()), ErrorKind::Port, "output");
    overwrite(&mut frame, 2);

    pair[0].put_borrowed("input", frame.clone()).unwrap();
    assert_fails(pair[0].sync(BRIEFLY), ErrorKind::Timeout, "");
    overwrite(&mut frame, 3);

    pair[0].put_borrowed("input", frame.clone()).unwrap();
    pair[0].sync_start(PATIENCE).unwrap();
    assert!(Arc::get_mut(&mut frame).is_none());
    assert!(receive(&mut pair[1]).unwrap() == [3; LONG]);
    while pair[0].sync_poll().unwrap().is_none() {
        std::thread::yield_now();
    }
    overwrite(&mut frame, 4);

    pair[0].put_borrowed("input", frame.clone()).unwrap();
    drop(pair);
    overwrite(&mut frame, 5);
}

#[test]
fn an_owner_is_let_go_of_by_a_connector_that_is_broken() {
    let (mut connector, mut frame) = (buffer(), Arc::new(vec![1; LONG]));
    assert_eq!(connector.inspect(|_| panic!("a bug")), None::<()>);

    connector.put_borrowed("input", frame.clone()).unwrap();
    assert_fails(connector.sync(None), ErrorKind::Internal, "a bug");
    overwrite(&mut frame, 2);

    connector.put_borrowed("input", frame.clone()).unwrap();
    assert_fails(connector.sync_start(None), ErrorKind::Internal, "a bug");
    overwrite(&mut frame, 3);
}

#[test]
fn an_owner_may_hold_its_bytes_within_itself() {
    struct Inline([u8; 2000]);
    impl std::ops::Deref for Inline {
        type Target = [u8];
        fn deref(&self) -> &[u8] {
            &self.0
        }
    }
    impl Drop for Inline {
        fn drop(&mut self) {
            std::hint::black_box(&mut self.0).fill(0);
        }
    }
    let mut connector = buffer();
    connector.put_borrowed("input", Inline([7; 2000])).unwrap();
    connector.sync(None).unwrap();
    assert_eq!(receive(&mut connector).unwrap(), [7; 2000]);
}

#[test]
fn batches_from_before_and_within_the_scope_are_one_offer() {
    let (mut connector, frame) = (buffer(), vec![1; LONG]);
    connector.get("output").unwrap();
    let chosen = connector.sync_with(None, |batches| {
        batches.next_batch()?;
        batches.put("input", "short")?;
        batches.get("output")?;
        batches.next_batch()?;
        batches.put_borrowed("input", &frame)
    });
    assert_eq!(chosen.unwrap(), 2);
    assert!(receive(&mut connector).unwrap() == frame);
}

#[test]
fn a_scope_that_fails_or_panics_leaves_nothing_staged() {
    let (mut connector, frame) = (buffer(), vec![1; LONG]);
    let failed = connector.sync_with(None, |batches| {
        batches.put_borrowed("input", &frame)?;
        batches.get("input")
    });
    assert_fails(failed, ErrorKind::Port, "`in` port");
    let panicked = catch_unwind(AssertUnwindSafe(|| {
        connector.sync_with(None, |batches| {
            batches.put_borrowed("input", &frame).unwrap();
            std::panic::resume_unwind(Box::new("on purpose"))
        })
    }));
    assert_eq!(panicked.unwrap_err().downcast_ref(), Some(&"on purpose"));
    drop(frame);
    send(&mut connector, "the first").unwrap();
    assert_eq!(receive(&mut connector).unwrap(), b"the first");
}

#[cfg(feature = "tokio")]
mod futures {
    use std::pin::pin;

    use reowolf::Options;

    use super::*;
    use crate::asynchronous::{assert_passes, commit_and_drop, pair, poll_once, receive};

    #[tokio::test]
    async fn one_that_ends_or_is_dropped_gives_the_buffer_back() {
        let (mut pair, mut frame) = (pair(Options::new(), FORWARD).await, Arc::new(vec![1; LONG]));
        let [sender, receiver] = &mut pair;
        sender.put_borrowed("input", frame.clone()).unwrap();
        let (sent, received) = tokio::join!(sender.sync(PATIENCE), receive(receiver));
        assert!(sent.is_ok() && received.unwrap() == [1; LONG]);
        overwrite(&mut frame, 2);

        sender.put_borrowed("input", frame.clone()).unwrap();
        drop(sender.sync(None));
        overwrite(&mut frame, 3);

        sender.put_borrowed("input", frame.clone()).unwrap();
        assert!(poll_once(pin!(sender.sync(None))).await.is_pending());
        overwrite(&mut frame, 4);
        assert_eq!(sender.settle().await.unwrap(), None);
        assert_passes(&mut pair, b"the next").await;
    }

    #[tokio::test]
    async fn a_dropped_one_that_committed_is_matched_by_the_bytes_that_it_had() {
        let [mut sender, mut receiver] = pair(Options::new(), FORWARD).await;
        let mut frame = Arc::new(vec![1; LONG]);
        sender.put_borrowed("input", frame.clone()).and(receiver.get("output")).unwrap();
        commit_and_drop(&mut sender, &mut receiver).await;
        overwrite(&mut frame, 2);
        assert!(receiver.gotten("output").unwrap() == [1; LONG]);

        sender.put_borrowed("input", frame.clone()).unwrap();
        assert_fails(sender.sync(PATIENCE).await, ErrorKind::State, "settle");
        overwrite(&mut frame, 1);
        sender.put_borrowed("input", frame.clone()).unwrap();
        assert_eq!(sender.sync(PATIENCE).await.unwrap(), 0);
        overwrite(&mut frame, 3);
    }

    #[tokio::test]
    async fn a_forgotten_one_keeps_the_buffer_until_it_is_settled() {
        let [mut sender, mut receiver] = pair(Options::new(), FORWARD).await;
        let mut frame = Arc::new(vec![1; LONG]);
        sender.put_borrowed("input", frame.clone()).unwrap();
        let mut sync = Box::pin(sender.sync(None));
        assert!(poll_once(sync.as_mut()).await.is_pending());
        std::mem::forget(sync);
        assert!(Arc::get_mut(&mut frame).is_none());
        assert!(receive(&mut receiver).await.unwrap() == [1; LONG]);
        assert_eq!(sender.settle().await.unwrap(), Some(0));
        overwrite(&mut frame, 2);
    }
}

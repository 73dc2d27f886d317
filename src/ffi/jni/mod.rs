//! The native methods of `reowolf.Native`, the Java binding's only way in.
//!
//! Text crosses as UTF-8 in a `byte[]`. A failed call returns a negative code or null, and Java
//! then asks for the error, so that a round makes no call back into the JVM.

mod peer;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use jni::JNIEnv;
use jni::objects::{JByteArray, JByteBuffer, JClass, ReleaseMode};
use jni::sys::{jbyteArray, jint, jlong};

use self::peer::Peer;
use super::boundary::{buffer, catch};
use crate::connector::fail;
use crate::plural::counted;
use crate::{Error, Result};

/// Changes, together with `Native.INTERFACE_VERSION`, when a native method changes or goes. A new
/// method leaves it alone, so that older classes work with this library.
const INTERFACE_VERSION: jint = 1;

fn bytes(env: &JNIEnv, array: &JByteArray) -> Result<Vec<u8>> {
    env.convert_byte_array(array).or_else(|cause| fail!(Argument, "cannot read an array: {cause}"))
}

fn text(env: &JNIEnv, array: &JByteArray) -> Result<String> {
    Ok(String::from_utf8_lossy(&bytes(env, array)?).into_owned())
}

/// Where a direct buffer's bytes are, and how many.
fn direct(env: &JNIEnv, buffer: &JByteBuffer) -> Result<(*mut u8, usize)> {
    let place = env.get_direct_buffer_address(buffer);
    let whole = place.and_then(|start| Ok((start, env.get_direct_buffer_capacity(buffer)?)));
    whole.or_else(|cause| fail!(Argument, "cannot reach a buffer's bytes: {cause}"))
}

fn length(bytes: &[u8]) -> Result<usize> {
    if jint::try_from(bytes.len()).is_err() {
        fail!(Limit, "{} bytes do not fit a Java array; lower max_message_bytes", bytes.len());
    }
    Ok(bytes.len())
}

/// Null only if the JVM is out of memory, in which case it throws on return.
fn array(env: &JNIEnv, bytes: impl AsRef<[u8]>) -> Result<jbyteArray> {
    let bytes = bytes.as_ref();
    length(bytes)?;
    Ok(env.byte_array_from_slice(bytes).unwrap_or_default().into_raw())
}

fn handle(port: jint) -> Result<usize> {
    usize::try_from(port).or_else(|_| fail!(Port, "there is no port {port}: handles start at 0"))
}

/// A negative timeout waits for ever.
fn timeout(timeout_ns: jlong) -> Option<Duration> {
    u64::try_from(timeout_ns).ok().map(Duration::from_nanos)
}

/// Defines each `static native` method of `reowolf.Native` that takes a peer first.
macro_rules! methods {
    ($(
        fn $name:ident($env:pat, $peer:ident $(, $argument:ident: $type:ty)*) -> $result:ty
        $body:block
    )*) => { $(
        #[unsafe(export_name = concat!("Java_reowolf_Native_", stringify!($name)))]
        #[allow(non_snake_case)]
        unsafe extern "system" fn $name(
            $env: JNIEnv, _: JClass, peer: jlong $(, $argument: $type)*
        ) -> $result {
            // SAFETY: `reowolf.Handle` passes only what `create` returned, and never after `destroy`.
            let $peer = unsafe { &*(peer as *const Peer) };
            $body
        }
    )* };
}

#[unsafe(no_mangle)]
extern "system" fn Java_reowolf_Native_interfaceVersion(_: JNIEnv, _: JClass) -> jint {
    INTERFACE_VERSION
}

#[unsafe(no_mangle)]
extern "system" fn Java_reowolf_Native_create(_: JNIEnv, _: JClass) -> jlong {
    Box::into_raw(Box::new(Peer::new())) as jlong
}

/// Null, or the sentence for a panic.
#[unsafe(no_mangle)]
unsafe extern "system" fn Java_reowolf_Native_destroy(
    env: JNIEnv,
    _: JClass,
    peer: jlong,
) -> jbyteArray {
    // SAFETY: it came from `create`, and `reowolf.Handle` gives it up once, with no call under way.
    let peer = unsafe { Box::from_raw(peer as *mut Peer) };
    let destroyed = catch(|| {
        drop(peer);
        Ok(())
    });
    destroyed.err().and_then(|error| array(&env, error.to_string()).ok()).unwrap_or_default()
}

methods! {
    fn errorCode(_, peer) -> jint {
        peer.last_code()
    }

    fn errorMessage(env, peer) -> jbyteArray {
        array(&env, peer.last_message()).unwrap_or_default()
    }

    fn interrupt(_, peer) -> () {
        peer.interrupter.interrupt();
    }

    fn clearInterrupt(_, peer) -> () {
        peer.interrupter.clear();
    }

    fn setOption(env, peer, name: JByteArray, value: JByteArray) -> jint {
        peer.status(|c| c.set_option(&text(&env, &name)?, &text(&env, &value)?))
    }

    fn registerModule(env, peer, name: JByteArray, pdl: JByteArray) -> jint {
        peer.status(|c| c.register_module(&text(&env, &name)?, bytes(&env, &pdl)?))
    }

    fn configure(env, peer, pdl: JByteArray, main: JByteArray) -> jint {
        peer.status(|c| c.configure(bytes(&env, &pdl)?, &text(&env, &main)?))
    }

    fn configureFile(env, peer, path: JByteArray, main: JByteArray) -> jint {
        peer.status(|c| {
            c.configure_file(OsStr::from_bytes(&bytes(&env, &path)?), &text(&env, &main)?)
        })
    }

    fn warnings(env, peer) -> jbyteArray {
        peer.run(|c| array(&env, c.warnings().to_string())).unwrap_or_default()
    }

    fn port(env, peer, name: JByteArray) -> jint {
        peer.number(|c| c.port(&text(&env, &name)?))
    }

    fn portCount(_, peer) -> jint {
        peer.number(|c| Ok(c.ports().len()))
    }

    fn bindNative(_, peer, port: jint) -> jint {
        peer.status(|c| c.bind_native(handle(port)?))
    }

    fn bindPassive(env, peer, port: jint, address: JByteArray) -> jint {
        peer.status(|c| c.bind_passive(handle(port)?, text(&env, &address)?))
    }

    fn bindActive(env, peer, port: jint, address: JByteArray) -> jint {
        peer.status(|c| c.bind_active(handle(port)?, text(&env, &address)?))
    }

    fn localAddress(env, peer, port: jint) -> jbyteArray {
        peer.run(|c| array(&env, c.local_address(handle(port)?)?)).unwrap_or_default()
    }

    fn connect(_, peer, timeout_ns: jlong) -> jint {
        peer.status(|c| c.connect(timeout(timeout_ns)))
    }

    fn put(mut env, peer, port: jint, message: JByteArray) -> jint {
        peer.status(|c| {
            // SAFETY: until it is dropped, only a put runs, which neither blocks nor calls the JVM.
            let pinned =
                unsafe { env.get_array_elements_critical(&message, ReleaseMode::NoCopyBack) };
            let pinned = pinned.map_err(Error::internal)?;
            // SAFETY: the JVM keeps those bytes in place while they are pinned.
            c.put(handle(port)?, unsafe { buffer(pinned.as_ptr().cast(), pinned.len()) }?)
        })
    }

    fn putBorrowed(env, peer, port: jint, message: JByteBuffer) -> jint {
        peer.status(|c| {
            let (start, length) = direct(&env, &message)?;
            // SAFETY: `reowolf.Buffers` keeps the buffer, and so its bytes, until a sync has returned.
            unsafe { c.put_unchecked(handle(port)?, buffer(start, length)?) }
        })
    }

    fn get(_, peer, port: jint) -> jint {
        peer.status(|c| c.get(handle(port)?))
    }

    fn nextBatch(_, peer) -> jint {
        peer.number(|c| c.next_batch())
    }

    fn sync(_, peer, timeout_ns: jlong) -> jint {
        peer.number(|c| c.sync(timeout(timeout_ns)))
    }

    fn flush(_, peer, timeout_ns: jlong) -> jint {
        peer.status(|c| c.flush(timeout(timeout_ns)))
    }

    fn rounds(_, peer) -> jlong {
        peer.run(|c| Ok(c.rounds()? as jlong)).unwrap_or_else(|| peer.last_code().into())
    }

    fn gotten(env, peer, port: jint) -> jbyteArray {
        peer.run(|c| array(&env, c.gotten(handle(port)?)?)).unwrap_or_default()
    }

    fn gottenLength(_, peer, port: jint) -> jint {
        peer.number(|c| length(c.gotten(handle(port)?)?))
    }

    fn gottenInto(env, peer, port: jint, into: JByteBuffer, position: jint) -> jint {
        peer.number(|c| {
            let (message, (start, capacity)) = (c.gotten(handle(port)?)?, direct(&env, &into)?);
            let position = position as usize;
            if capacity.checked_sub(position).is_none_or(|room| room < message.len()) {
                fail!(Argument, "a message of {} does not fit the buffer", counted(message.len(), "byte"));
            }
            // SAFETY: that much of the buffer can be written, and a gotten message is never in it.
            unsafe { start.add(position).copy_from_nonoverlapping(message.as_ptr(), message.len()) };
            Ok(message.len())
        })
    }

    fn partner(_, peer, port: jint) -> jlong {
        peer.run(|c| c.partner(handle(port)?)).unwrap_or_else(|| peer.last_code().into())
    }

    fn partnerName(env, peer, partner: jlong) -> jbyteArray {
        peer.run(|c| array(&env, c.partner_name(partner)?.unwrap_or_default())).unwrap_or_default()
    }

    fn describe(env, peer) -> jbyteArray {
        peer.run(|c| array(&env, c.describe()?)).unwrap_or_default()
    }

    fn dropPartner(_, peer, partner: jlong) -> jint {
        peer.status(|c| c.drop_partner(partner))
    }

    fn closePort(_, peer, port: jint) -> jint {
        peer.status(|c| c.close_port(handle(port)?))
    }
}

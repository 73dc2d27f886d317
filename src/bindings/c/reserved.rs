//! The names that C, C++ and the usual headers have a use for.

use std::sync::LazyLock;

use rustc_hash::FxHashSet;

use crate::bindings::names::set;

/// Keywords, and macros without parameters: these cannot even name a field.
const EVERYWHERE: &str = "
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await
    co_return co_yield compl complex concept const const_cast consteval constexpr constinit continue
    contract_assert decltype default defined delete do double dynamic_cast else enum explicit export
    extern false float for friend goto if imaginary inline int long mutable namespace new noexcept
    noreturn not not_eq nullptr operator or or_eq private protected public register reinterpret_cast
    requires restrict return short signed sizeof static static_assert static_cast struct switch
    template this thread_local throw true try typedef typeid typename typeof typeof_unqual union
    unsigned using virtual void volatile while xor xor_eq
    errno i386 linux stderr stdin stdout unix
    BIG_ENDIAN BUFSIZ BYTE_ORDER CHAR_BIT EOF EXIT_FAILURE EXIT_SUCCESS FD_SETSIZE INFINITY
    LITTLE_ENDIAN NAN NDEBUG NFDBITS NULL PDP_ENDIAN SEEK_CUR SEEK_END SEEK_SET WCONTINUED WEXITED
    WNOHANG WNOWAIT WSTOPPED WUNTRACED";

/// What `limits.h`, `stdint.h`, `stdio.h` and `stdlib.h` give the bounds of, apart from `INT8` and such.
const BOUNDED: &str = "
    CHAR FILENAME FOPEN INT INTMAX INTPTR LLONG LONG MB_CUR NAME PATH PTRDIFF RAND SCHAR SHRT
    SIG_ATOMIC SIZE SSIZE TMP WCHAR WINT";

/// The generated code's variables, and the functions and types of its headers and of `reowolf.h`
/// whose names are words. These matter only without a prefix, or with one that completes them.
const OUTSIDE_STRUCTS: &str = "
    bits buffer bytes capacity cases count error field flaw i in least length memory message most
    number out size type value
    abort abs alloca atexit atof atoi atol basename bsearch calloc div exit fd_mask fd_set free
    getenv index labs main malloc memchr memcmp memcpy memmove memset qsort rand random random_data
    realloc realpath rindex select setenv srand std strcat strchr strcmp strcpy strdup strerror
    strlen strncmp strstr strtod strtol system timespec timeval u_char u_int u_long u_short uint
    ulong ushort Connector FILE";

/// Whether a field cannot have this name.
pub fn as_member(name: &str) -> bool {
    static WORDS: LazyLock<FxHashSet<&str>> = LazyLock::new(|| set(EVERYWHERE));
    let is_bound = name.rsplit_once('_').is_some_and(|(of, bound)| {
        let of = of.strip_prefix('U').unwrap_or(of);
        let is_sized = of.starts_with("INT") && of.ends_with(char::is_numeric);
        ["C", "MIN", "MAX", "WIDTH"].contains(&bound)
            && (is_sized || BOUNDED.split_whitespace().any(|it| it == of))
    });
    // POSIX keeps all that ends in `_t` for types.
    WORDS.contains(name) || is_bound || name.ends_with("_t")
}

/// Whether a type, a constant or a function cannot.
pub fn as_global(name: &str) -> bool {
    static WORDS: LazyLock<FxHashSet<&str>> = LazyLock::new(|| set(OUTSIDE_STRUCTS));
    as_member(name) || WORDS.contains(name) || OWN_MEMBERS.contains(&name)
}

/// The fields of the header's own structs. A constant may be a macro, which would replace them.
const OWN_MEMBERS: [&str; 6] = ["as", "items", "kind", "left", "next", "unused"];

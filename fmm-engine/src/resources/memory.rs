//! Asks whether there is room for a step's large allocations, before it makes them.

use std::fs;
use std::hint::black_box;
use std::sync::LazyLock;

use crate::error::Error;

/// A step that takes less than this is not worth the question.
const SMALL: usize = 1 << 18;
/// For the many small allocations beside the large ones.
const SPARE: usize = 8 << 20;

/// The limit of this process's control group on Linux, past which it is killed rather than refused.
static GROUP_LIMIT: LazyLock<Option<usize>> = LazyLock::new(|| {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let own = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("");
    let above = std::path::Path::new(own.trim_start_matches('/')).ancestors();
    let files = above.map(|group| format!("{}/memory.max", group.display()));
    let limit = |file: String| {
        fs::read_to_string(format!("/sys/fs/cgroup/{file}")).ok()?.trim().parse().ok()
    };
    files.chain(["memory/memory.limit_in_bytes".to_owned()]).filter_map(limit).min()
});

/// The bytes that the process holds, and that the system cannot take back.
fn resident() -> usize {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
    1024 * line.and_then(|line| line.split_whitespace().next()?.parse().ok()).unwrap_or(0)
}

/// Fails unless this many further bytes can be had. It keeps none of them.
pub fn ensure(bytes: usize) -> Result<(), Error> {
    if bytes < SMALL {
        return Ok(());
    }
    let (needed, mut probe) = (bytes.saturating_add(SPARE), Vec::<u8>::new());
    // Memory that is never touched costs no time. The compiler must not leave the request out.
    let is_granted = probe.try_reserve_exact(needed).is_ok() && black_box(&probe).capacity() > 0;
    let is_allowed = GROUP_LIMIT.is_none_or(|limit| limit.saturating_sub(resident()) >= needed);
    if is_granted && is_allowed { Ok(()) } else { Err(Error::Memory { needed }) }
}

/// [`ensure`] for this many numbers.
pub fn ensure_numbers(count: usize) -> Result<(), Error> {
    ensure(count.saturating_mul(size_of::<f64>()))
}

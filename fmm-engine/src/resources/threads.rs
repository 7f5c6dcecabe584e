//! Starts rayon's pool with as many threads as the system grants.

use std::num::NonZero;
use std::sync::LazyLock;
use std::sync::mpsc::{Sender, channel};
use std::{env, io, thread};

use rayon::{ThreadBuilder, ThreadPoolBuilder};

/// Whether the global pool can be used. It is started as rayon would, unless the program has done so.
static HAS_POOL: LazyLock<bool> = LazyLock::new(|| {
    let asked = env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
    let wanted = asked.or(thread::available_parallelism().ok()).map_or(1, NonZero::get);
    // Rayon must know their number first, and cannot be asked twice. So they start, and wait for their task.
    let waiting = Vec::from_iter(
        (0..wanted.min(rayon::max_num_threads())).map_while(|_| start_waiting().ok()),
    );
    let hand_over = |task: ThreadBuilder| {
        waiting[task.index()].send(task).map_err(|_| io::ErrorKind::Other.into())
    };
    if !waiting.is_empty() {
        // This fails only if there is a pool already.
        let _ = ThreadPoolBuilder::new()
            .num_threads(waiting.len())
            .spawn_handler(hand_over)
            .build_global();
    }
    !waiting.is_empty()
});

fn start_waiting() -> io::Result<Sender<ThreadBuilder>> {
    let (sender, receiver) = channel::<ThreadBuilder>();
    thread::Builder::new().spawn(move || receiver.recv().map(ThreadBuilder::run))?;
    Ok(sender)
}

/// Makes parallel work possible on the calling thread.
pub fn prepare() {
    if rayon::current_thread_index().is_none() && !*HAS_POOL {
        keep_to_this_thread();
    }
}

/// From now on the calling thread does its parallel work by itself, unless it is in a pool already.
pub fn keep_to_this_thread() {
    std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
}

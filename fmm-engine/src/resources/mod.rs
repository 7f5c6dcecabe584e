//! What the machine may be short of: memory and threads. Rust aborts where an allocation fails, and rayon
//! panics where a thread cannot start, so both are asked for beforehand.

pub mod memory;
pub mod threads;

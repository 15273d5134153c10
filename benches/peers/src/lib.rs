//! What the peers share: Kripke's allocator, and their arguments.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The number at a position on the command line, from 1.
pub fn argument(position: usize) -> u64 {
    std::env::args().nth(position).and_then(|it| it.parse().ok()).expect("it takes numbers")
}

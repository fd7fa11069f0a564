//! What the tests share.

mod files;
mod scratch;
mod seeds;

pub use files::*;
pub use scratch::*;
pub use seeds::*;

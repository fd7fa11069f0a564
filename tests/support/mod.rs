//! What the tests share.

mod files;
mod scratch;

pub use files::*;
pub use scratch::*;

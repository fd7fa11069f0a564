//! The suite among other programs.

mod iso;

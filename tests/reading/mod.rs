//! Opening what others made, and working on it: dosdumpfs and dosfile.

pub mod oddities;
pub mod sketch;

mod commands;
mod damage;
mod faults;
mod names;
mod opening;
mod partitions;
mod real;
mod reports;
mod scripts;

//! Opening what others made, and working on it: dosdumpfs and dosfile.

//! Making and filling images: the core's write paths, dosmkfs and dostar.

//! Copying input that can be read only once into a temporary file that has no name.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use dosfs_core::text::Bytes;

use crate::compression::Compression;
use crate::error::{Error, Result};
use crate::holes::Appender;
use crate::host::show;
use crate::recognize;
use crate::store::{SAMPLE_SIZE, Store};

/// Only long runs of one pattern shrink more than this, which is a little past gzip's best.
const MAX_RATIO: u64 = 1100;

/// How much of such runs an archive may have: as much as its volume holds, but at least this...
const LEAST_ALLOWANCE: u64 = 1 << 30;

/// ...and with no volume to go by, one file of the largest size.
const USUAL_ALLOWANCE: u64 = 4 << 30;

/// Where the copy of one input goes.
pub(crate) struct Spool<'a> {
    name: &'a str,
    folder: PathBuf,
    file: File,
}

impl<'a> Spool<'a> {
    /// An empty spool in `preferred`, or failing that in the system's temporary folder.
    pub(crate) fn new(name: &'a str, preferred: Option<&Path>) -> Result<Self> {
        let create = |folder: PathBuf| match tempfile::tempfile_in(&folder) {
            Ok(file) => Ok(Self { name, folder, file }),
            Err(cause) => Err(Error::Spool { name: name.to_owned(), folder: show(&folder), cause }),
        };
        match preferred.map(|folder| create(folder.to_owned())) {
            Some(Ok(spool)) => Ok(spool),
            _ => create(std::env::temp_dir()),
        }
    }

    /// Copies `input` as it is.
    pub(crate) fn copy(self, input: impl Read) -> Result<Store> {
        self.fill(input, Compression::None, 0, |_| Ok(()))
    }

    /// Copies an archive, decompressed. Anything else is refused before it can fill the disk.
    pub(crate) fn decompress(self, mut input: impl Read, room: Option<u64>) -> Result<Store> {
        let name = self.name;
        let mut sample = Vec::new();
        top_up(&mut sample, &mut input).map_err(|cause| Error::host(name, cause))?;
        let compression = recognize::compression(&sample);
        let input = sample.as_slice().chain(input);
        let allowance = room.map_or(USUAL_ALLOWANCE, |room| room.max(LEAST_ALLOWANCE));
        self.fill(input, compression, allowance, |start| recognize::format(name, start).map(drop))
    }

    /// Decodes stream after stream to the end of `input`, so that every checksum is verified and
    /// the writer of a pipe is never cut off.
    fn fill(
        self,
        input: impl Read,
        compression: Compression,
        allowance: u64,
        check_start: impl Fn(&[u8]) -> Result<()>,
    ) -> Result<Store> {
        let unreadable = |cause| self.unreadable(compression, cause);
        let unwritable = |cause| self.unwritable(cause);
        let taken = Cell::new(0);
        let mut input = BufReader::with_capacity(64 << 10, Counted { input, count: &taken });
        let mut output = Appender::new(&self.file);
        let mut chunk = Vec::with_capacity(SAMPLE_SIZE);
        loop {
            let mut stream = compression.decoder(&mut input).map_err(unreadable)?;
            while top_up(&mut chunk, &mut stream).map_err(unreadable)? {
                if output.size() == 0 {
                    check_start(&chunk)?;
                } else if output.size().saturating_sub(MAX_RATIO * taken.get()) > allowance {
                    return Err(self.swollen(allowance));
                }
                output.append(chunk.drain(..).as_slice()).map_err(unwritable)?;
            }
            drop(stream);
            if compression == Compression::None || !skip_padding(&mut input).map_err(unreadable)? {
                break;
            }
        }
        output.append(&chunk).and_then(|()| output.finish()).map_err(unwritable)?;
        Store::new(self.name, self.file)
    }

    fn unreadable(&self, compression: Compression, cause: io::Error) -> Error {
        let name = self.name.to_owned();
        if cause.raw_os_error().is_some() {
            Error::Host { name, cause }
        } else if cause.kind() == io::ErrorKind::UnexpectedEof {
            Error::CutShort { name }
        } else {
            Error::Decompress { name, compression, cause }
        }
    }

    fn swollen(&self, allowance: u64) -> Error {
        let excess = format!(
            "it expands to over {} more than {MAX_RATIO} times its size; if that is meant, \
             decompress it first",
            Bytes(allowance)
        );
        Error::Limit { name: self.name.to_owned(), excess }
    }

    fn unwritable(&self, cause: io::Error) -> Error {
        Error::Spool { name: self.name.to_owned(), folder: show(&self.folder), cause }
    }
}

/// A reader whose count can be seen while a decoder holds it.
struct Counted<'a, R> {
    input: R,
    count: &'a Cell<u64>,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer).inspect(|read| self.count.update(|count| count + *read as u64))
    }
}

/// Reads until `chunk` is as long as a sample. Returns false if `input` ended first.
fn top_up(chunk: &mut Vec<u8>, input: impl Read) -> io::Result<bool> {
    input.take((SAMPLE_SIZE - chunk.len()) as u64).read_to_end(chunk)?;
    Ok(chunk.len() == SAMPLE_SIZE)
}

/// Skips the zeros with which some writers round up a stream. Returns whether anything follows.
fn skip_padding(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let ahead = input.fill_buf()?;
        let zeros = ahead.iter().take_while(|byte| **byte == 0).count();
        if zeros == 0 {
            return Ok(!ahead.is_empty());
        }
        input.consume(zeros);
    }
}

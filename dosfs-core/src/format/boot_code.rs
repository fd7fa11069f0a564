//! The x86 code of a boot sector and a master boot record: ours, or the user's.

use super::boot::{BOOT_SIZE, SIGNATURE, SIGNATURE_OFFSET, code_offset, jump_target};
use super::fat::FatType;
use super::put;
use crate::error::{Error, Result};

/// Where the BIOS loads a boot sector.
const LOAD_ADDRESS: usize = 0x7C00;

const DEFAULT_MESSAGE: &[u8] = b"This disk has no system to start.\nRemove it and press a key.\n";

/// Prints the string that follows it, waits for a key, and asks the BIOS to boot again.
#[rustfmt::skip]
const PRINT_AND_RETRY: [u8; 29] = [
    0x31, 0xC0,       //        xor ax, ax
    0x8E, 0xD8,       //        mov ds, ax
    0xFC,             //        cld
    0xBE, 0x00, 0x00, //        mov si, message
    0xAC,             // next:  lodsb
    0x84, 0xC0,       //        test al, al
    0x74, 0x09,       //        jz done
    0xB4, 0x0E,       //        mov ah, 0x0E
    0xBB, 0x07, 0x00, //        mov bx, 7
    0xCD, 0x10,       //        int 0x10
    0xEB, 0xF2,       //        jmp next
    0x98,             // done:  cbw
    0xCD, 0x16,       //        int 0x16
    0xCD, 0x19,       //        int 0x19
    0xEB, 0xFE,       //        jmp $
];
const MESSAGE_OPERAND: usize = 6;

/// Moves itself aside, then loads and starts the boot sector of the first partition.
#[rustfmt::skip]
pub(crate) const START_FIRST_PARTITION: [u8; 83] = [
    0xFA,                         //        cli
    0x31, 0xC0,                   //        xor ax, ax
    0x8E, 0xD0,                   //        mov ss, ax
    0xBC, 0x00, 0x7C,             //        mov sp, 0x7C00
    0x8E, 0xD8,                   //        mov ds, ax
    0x8E, 0xC0,                   //        mov es, ax
    0xFB,                         //        sti
    0xFC,                         //        cld
    0x89, 0xE6,                   //        mov si, sp
    0xBF, 0x00, 0x06,             //        mov di, 0x600
    0xB9, 0x00, 0x01,             //        mov cx, 256
    0xF3, 0xA5,                   //        rep movsw
    0xEA, 0x1D, 0x06, 0x00, 0x00, //        jmp 0:moved
    0xBD, 0xBE, 0x07,             // moved: mov bp, first_entry
    0x50, 0x50,                   //        push ax; push ax      ; an address packet: the sector,
    0xFF, 0x76, 0x0A,             //        push word [bp+10]
    0xFF, 0x76, 0x08,             //        push word [bp+8]
    0x50, 0x68, 0x00, 0x7C,       //        push ax; push 0x7C00  ; the buffer,
    0x6A, 0x01, 0x6A, 0x10,       //        push 1; push 16       ; the count and its own size
    0x89, 0xE6,                   //        mov si, sp
    0xB4, 0x42,                   //        mov ah, 0x42
    0xCD, 0x13,                   //        int 0x13
    0x73, 0x10,                   //        jnc start
    0xB8, 0x01, 0x02,             //        mov ax, 0x201         ; an older BIOS knows only C/H/S
    0xBB, 0x00, 0x7C,             //        mov bx, 0x7C00
    0x8B, 0x4E, 0x02,             //        mov cx, [bp+2]
    0x8A, 0x76, 0x01,             //        mov dh, [bp+1]
    0xCD, 0x13,                   //        int 0x13
    0x72, 0x07,                   //        jc fail
    0x89, 0xEE,                   // start: mov si, bp
    0xEA, 0x00, 0x7C, 0x00, 0x00, //        jmp 0:0x7C00
    0xCD, 0x18,                   // fail:  int 0x18
    0xEB, 0xFE,                   //        jmp $
];

/// A boot sector, still without its parameter block, that prints `message` and ends before `end`.
pub(crate) fn with_message(
    fat_type: FatType,
    message: Option<&[u8]>,
    end: usize,
) -> Result<Vec<u8>> {
    let mut code = PRINT_AND_RETRY.to_vec();
    let address = LOAD_ADDRESS + code_offset(fat_type) + code.len();
    put(&mut code, MESSAGE_OPERAND, (address as u16).to_le_bytes());
    for &byte in message.unwrap_or(DEFAULT_MESSAGE) {
        match byte {
            b'\r' | 0 => {}
            b'\n' => code.extend(b"\r\n"),
            // The BIOS would draw a tab as a glyph.
            b'\t' => code.push(b' '),
            _ => code.push(byte),
        }
    }
    code.push(0);
    match (code_offset(fat_type) + code.len()).checked_sub(end) {
        Some(excess @ 1..) => Err(Error::Invalid(format!(
            "the boot message is too long for the boot sector, by {excess} bytes"
        ))),
        _ => Ok(around(fat_type, &code)),
    }
}

/// Whether a boot sector runs the code of [`with_message`], which uses nothing behind its message.
pub(crate) fn is_ours(sector: &[u8], fat_type: FatType) -> bool {
    let past_operand = MESSAGE_OPERAND + 2;
    let code = sector.get(code_offset(fat_type) + past_operand..).unwrap_or_default();
    jump_target(sector) == Some(code_offset(fat_type))
        && code.starts_with(&PRINT_AND_RETRY[past_operand..])
}

/// The user's boot code: whole sectors, whose parameter block will be replaced, or bare code.
pub(crate) fn from_user(fat_type: FatType, file: &[u8]) -> Result<Vec<u8>> {
    let start = code_offset(fat_type);
    if (1..=SIGNATURE_OFFSET - start).contains(&file.len()) {
        return Ok(around(fat_type, file));
    }
    if file.len() < BOOT_SIZE {
        return Err(Error::Invalid(format!(
            "the boot code has {} bytes; give a whole boot sector, or 1 to {} bytes of bare code",
            file.len(),
            SIGNATURE_OFFSET - start
        )));
    }
    let mut sectors = file.to_vec();
    match jump_target(file) {
        Some(target) if target < start => {
            return Err(Error::Invalid(format!(
                "the boot code starts at byte {target}, inside the {start} bytes of a {fat_type} \
                 parameter block; give a boot sector that was made for {fat_type}"
            )));
        }
        Some(_) => {}
        None => put(&mut sectors, 0, jump_to(start)),
    }
    put(&mut sectors, SIGNATURE_OFFSET, SIGNATURE);
    Ok(sectors)
}

fn jump_to(offset: usize) -> [u8; 3] {
    [0xEB, offset as u8 - 2, 0x90]
}

fn around(fat_type: FatType, code: &[u8]) -> Vec<u8> {
    let mut sector = vec![0; BOOT_SIZE];
    put(&mut sector, 0, jump_to(code_offset(fat_type)));
    put(&mut sector, code_offset(fat_type), code);
    put(&mut sector, SIGNATURE_OFFSET, SIGNATURE);
    sector
}

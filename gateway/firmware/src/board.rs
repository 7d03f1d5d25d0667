//! The LM3S6965 evaluation board: a clock, UART0, the status LED as the lamp, and ADC0 as the probe.

use core::sync::atomic::{AtomicU32, Ordering};

use cortex_m::peripheral::SCB;

const CLOCK_HZ: u32 = 50_000_000;
const BAUD: u32 = 115_200;

const SYSTEM: usize = 0x400F_E000;
const SYSTICK: usize = 0xE000_E010;
const PORT_A: usize = 0x4000_4000;
const PORT_F: usize = 0x4002_5000;
const UART0: usize = 0x4000_C000;
const TIMER0: usize = 0x4003_0000;
const ADC: usize = 0x4003_8000;

static MILLIS: AtomicU32 = AtomicU32::new(0);

pub struct Board(());

impl Board {
    pub fn start() -> Self {
        // The PLL from the 8 MHz crystal, divided by four; bypassed until it has locked.
        write(SYSTEM + 0x060, 0x01C0_0B80);
        while read(SYSTEM + 0x050) & 1 << 6 == 0 {}
        // The UART's divisor, in 64ths and rounded.
        let divisor = (CLOCK_HZ * 4 + BAUD / 2) / BAUD;
        let settings = &const {
            [
                (SYSTEM + 0x060, 0x01C0_0380),
                // Clocks for the ADC; timer 0 and UART0; ports A and F.
                (SYSTEM + 0x100, 1 << 16),
                (SYSTEM + 0x104, 1 << 16 | 1),
                (SYSTEM + 0x108, 1 << 5 | 1),
                // An interrupt each millisecond.
                (SYSTICK + 0x4, CLOCK_HZ / 1000 - 1),
                (SYSTICK, 0b111),
                // PA0 and PA1 belong to the UART; PF0 is an output.
                (PORT_A + 0x420, 0b11),
                (PORT_A + 0x51C, 0b11),
                (PORT_F + 0x400, 1),
                (PORT_F + 0x51C, 1),
                // Sequencer 0 takes one sample of input 0 whenever the timer fires, ten times a second.
                (ADC + 0x014, 5),
                (ADC + 0x044, 6),
                (ADC, 1),
                (TIMER0 + 0x004, 2),
                (TIMER0 + 0x028, CLOCK_HZ / 10),
                (TIMER0 + 0x00C, 0x21),
            ]
        };
        settings.iter().for_each(|(register, value)| write(*register, *value));
        // Eight bits, no parity, with FIFOs.
        write(UART0 + 0x024, divisor >> 6);
        write(UART0 + 0x028, divisor & 63);
        write(UART0 + 0x02C, 0x70);
        write(UART0 + 0x030, 0x301);
        Self(())
    }

    pub fn millis(&self) -> u32 {
        MILLIS.load(Ordering::Relaxed)
    }

    pub fn read_byte(&mut self) -> Option<u8> {
        let is_empty = read(UART0 + 0x018) & 1 << 4 != 0;
        (!is_empty).then(|| read(UART0) as u8)
    }

    pub fn write(&mut self, bytes: &[u8]) {
        for byte in bytes {
            while read(UART0 + 0x018) & 1 << 5 != 0 {}
            write(UART0, (*byte).into());
        }
    }

    /// The newest sample since the last call, in thousandths of the range.
    pub fn moisture(&mut self) -> Option<i32> {
        let has_sample = || read(ADC + 0x04C) & 1 << 8 == 0;
        let samples = core::iter::from_fn(|| has_sample().then(|| read(ADC + 0x048) & 0x3FF));
        samples.last().map(|sample| (sample * 1000 / 1023) as i32)
    }

    pub fn set_lamp(&mut self, is_on: bool) {
        write(PORT_F + 0x004, is_on.into());
    }

    /// Waits for the next millisecond. The UART's FIFO holds what comes meanwhile.
    pub fn rest(&mut self) {
        cortex_m::asm::wfi();
    }
}

fn read(register: usize) -> u32 {
    // SAFETY: this module names only the chip's registers, which no Rust object overlaps.
    unsafe { (register as *const u32).read_volatile() }
}

fn write(register: usize, value: u32) {
    // SAFETY: as in `read`.
    unsafe { (register as *mut u32).write_volatile(value) }
}

#[cortex_m_rt::exception]
fn SysTick() {
    MILLIS.fetch_add(1, Ordering::Relaxed);
}

#[panic_handler]
fn restart(_: &core::panic::PanicInfo) -> ! {
    SCB::sys_reset()
}

//! Calls into the kernel. The few that no safe wrapper offers are the crate's only `unsafe` code.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};

use chrono::{DateTime, Datelike, Timelike};
use rustix::process::{self, Resource, Rlimit, Signal};
use rustix::time::{ClockId, Timespec};
use vipv_log::units::time::Utc;

/// Whether the kernel says that a time service is steering the system clock.
pub fn clock_is_synchronised() -> bool {
    // SAFETY: `timex` is plain integers, for which zeros are valid, and with `modes` 0 the call only reads.
    let state = unsafe { libc::adjtimex(&mut std::mem::zeroed()) };
    state >= 0 && state != libc::TIME_ERROR
}

/// Since the kernel started.
pub fn uptime_s() -> f64 {
    rustix::time::clock_gettime(ClockId::Boottime).tv_sec as f64
}

pub fn set_clock(time: Utc) -> io::Result<()> {
    let time = Timespec {
        tv_sec: time.millis().div_euclid(1000),
        tv_nsec: (time.millis().rem_euclid(1000) * 1_000_000) as _,
    };
    Ok(rustix::time::clock_settime(ClockId::Realtime, time)?)
}

pub fn set_real_time_clock(device: &File, time: Utc) -> io::Result<()> {
    /// `_IOW('p', 0x0a, struct rtc_time)`, from `linux/rtc.h`.
    const RTC_SET_TIME: u32 = 0x4024_700A;
    let time = DateTime::<chrono::Utc>::from(time);
    let years_since_1900 = (time.year() - 1900).unsigned_abs();
    let weekday = time.weekday().num_days_from_sunday();
    let fields = [
        time.second(),
        time.minute(),
        time.hour(),
        time.day(),
        time.month0(),
        years_since_1900,
        weekday,
        time.ordinal0(),
        0,
    ];
    // SAFETY: this request reads one `rtc_time`, which is nine `int`.
    if unsafe { libc::ioctl(device.as_raw_fd(), RTC_SET_TIME as _, fields.as_ptr()) } < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(())
}

/// The crate gives out only the raw number.
pub fn descriptor(port: &serialport::TTYPort) -> BorrowedFd<'_> {
    // SAFETY: the port owns the descriptor and closes it only when dropped, which the borrow rules out.
    unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) }
}

/// Has the kernel raise RTS while it sends, for a transceiver that does not switch by itself.
pub fn drive_rs485_by_rts(port: RawFd) -> io::Result<()> {
    const ENABLED_WITH_RTS_ON_SEND: u32 = 0b11;
    let mut settings = [ENABLED_WITH_RTS_ON_SEND, 0, 0, 0, 0, 0, 0, 0];
    // SAFETY: this request reads and writes one `serial_rs485`, which is eight `u32`.
    if unsafe { libc::ioctl(port, libc::TIOCSRS485, settings.as_mut_ptr()) } < 0 {
        return Err(io::Error::last_os_error());
    }
    // The kernel drops the bits that the driver lacks, and hands back the rest.
    if settings[0] & ENABLED_WITH_RTS_ON_SEND == ENABLED_WITH_RTS_ON_SEND {
        Ok(())
    } else {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// Lets all threads share one heap. Otherwise each keeps what it has freed, and training takes a quarter more.
/// Large blocks stay out of it, where their holes would add up to a tenth by chance.
pub fn share_one_heap() {
    // SAFETY: this only sets limits inside the allocator, which takes its own lock.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20)
    };
}

/// Makes this process run only when the processor is idle, within a memory cap, and no longer than its parent.
pub fn become_background_job(memory_bytes: u64) -> io::Result<()> {
    share_one_heap();
    process::set_parent_process_death_signal(Some(Signal::KILL))?;
    let allowed = process::getrlimit(Resource::Data).maximum.unwrap_or(u64::MAX).min(memory_bytes);
    process::setrlimit(Resource::Data, Rlimit { current: Some(allowed), maximum: Some(allowed) })?;
    process::setpriority_process(None, 19)?;
    // SAFETY: `sched_param` is plain integers, and the idle class asks for all of them to be zero.
    // A sandbox may refuse the class; the niceness above then has to do.
    unsafe { libc::sched_setscheduler(0, libc::SCHED_IDLE, &std::mem::zeroed()) };
    // If memory runs out, the job should go and not the logger.
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
    Ok(())
}

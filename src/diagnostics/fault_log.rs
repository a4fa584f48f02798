//! Reports a fault once and then counts it, so that a dead sensor cannot flood the journal.

/// A part that fails and recovers more often than this is only reported at doubling intervals.
const EPISODES_TOLD: u64 = 4;

pub struct FaultLog {
    subject: String,
    current: Option<(String, u64)>,
    episodes: u64,
}

impl FaultLog {
    pub fn new(subject: impl Into<String>) -> Self {
        Self { subject: subject.into(), current: None, episodes: 0 }
    }

    /// Takes the outcome of each attempt, and logs the changes.
    pub fn set(&mut self, fault: Option<&str>) {
        if let Some((level, message)) = self.change(fault) {
            log::log!(level, "{}: {message}", self.subject);
        }
    }

    pub fn current(&self) -> Option<&str> {
        self.current.as_ref().map(|(fault, _)| fault.as_str())
    }

    /// For a part that has been taken away, and not mended.
    pub fn forget(&mut self) {
        self.current = None;
    }

    fn change(&mut self, fault: Option<&str>) -> Option<(log::Level, String)> {
        let message = match (&mut self.current, fault) {
            (None, None) => return None,
            (Some((known, count)), Some(fault)) if known == fault => {
                *count += 1;
                return None;
            }
            (Some((_, count)), None) => {
                (log::Level::Info, format!("working again after {count} failed attempts"))
            }
            (_, Some(fault)) => {
                self.episodes += 1;
                let count = if self.episodes > EPISODES_TOLD {
                    format!(" (fault number {})", self.episodes)
                } else {
                    String::new()
                };
                (log::Level::Warn, format!("{fault}{count}"))
            }
        };
        self.current = fault.map(|fault| (fault.into(), 1));
        (self.episodes <= EPISODES_TOLD || self.episodes.is_power_of_two()).then_some(message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeating_fault_is_told_once_and_then_counted() {
        let mut faults = FaultLog::new("left");
        assert_eq!((0..1000).filter_map(|_| faults.change(Some("no answer"))).count(), 1);
        assert_eq!(faults.change(None).unwrap().1, "working again after 1000 failed attempts");
        assert!(
            (0..100_000).filter_map(|tick| faults.change((tick % 2 == 0).then_some("no answer"))).count()
                < 40
        );
    }
}

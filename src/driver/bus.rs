//! A Modbus master's exchanges on one RS485 line.

use std::io;
use std::time::Duration;

use tokio::time::Instant;

use super::port::{Line, line_time};
use super::wait;
use crate::protocol::modbus::{Reply, ReplyScanner, Request};

const USUAL_DELAY: Duration = Duration::from_millis(8);
const GAP_TRIES: u32 = 3;
/// After this many replies in a row within the usual delay, the next is taken to be as prompt.
const PROMPT_AS_A_RULE: u32 = 16;
/// A reply that takes longer to read was not there yet.
const READING: Duration = Duration::from_millis(1);

#[derive(Debug, PartialEq)]
pub enum Answer {
    Reply(Reply),
    Silence,
    /// Bytes came, more than an idle line makes, and no reply was among them.
    Garbage(Vec<u8>),
}

pub struct Master {
    baud: u32,
    gap: Duration,
    quiet_since: Instant,
    adapter_echoes: bool,
    prompt_replies: u32,
    /// Sleeps through each reply, in place of waking for every few bytes. Not for a master that times the replies.
    pub dozes: bool,
    pub noise: u64,
}

/// The standard's 3.5 characters between frames, or the longer pause that some sensors need.
pub fn frame_gap(baud: u32, gap_ms: u32) -> Duration {
    (line_time(7, baud) / 2).max(Duration::from_millis(gap_ms.max(2).into()))
}

impl Master {
    pub fn new(baud: u32, gap_ms: u32) -> Self {
        let gap = frame_gap(baud, gap_ms);
        Self {
            baud,
            gap,
            quiet_since: Instant::now(),
            adapter_echoes: false,
            prompt_replies: 0,
            dozes: false,
            noise: 0,
        }
    }

    /// Waits and discards what arrives, so that no late reply lies in wait for the next request.
    pub async fn idle_until(&mut self, line: &mut Line, deadline: Instant) -> io::Result<()> {
        while let Some(bytes) = line.receive(deadline).await? {
            self.noise += bytes.len() as u64;
        }
        Ok(())
    }

    /// Stray bytes after a reply begin the gap again, though not for ever.
    async fn keep_gap(&mut self, line: &mut Line) -> io::Result<()> {
        for _ in 0..GAP_TRIES {
            if Instant::now() >= self.quiet_since + self.gap {
                break;
            }
            wait::sleep_until(self.quiet_since + self.gap).await;
            let Some(bytes) = line.receive(Instant::now()).await? else { break };
            self.noise += bytes.len() as u64;
            self.quiet_since = Instant::now();
        }
        Ok(())
    }

    pub async fn ask_within(
        &mut self,
        line: &mut Line,
        request: &Request,
        patience: Duration,
    ) -> io::Result<Answer> {
        let deadline = Instant::now() + self.gap + line_time(request.exchange_len(), self.baud) + patience;
        self.ask(line, request, deadline).await
    }

    /// For a reply of unknown length: all that arrives by the deadline.
    pub async fn listen_after(
        &mut self,
        line: &mut Line,
        request: &Request,
        deadline: Instant,
    ) -> io::Result<Vec<u8>> {
        self.keep_gap(line).await?;
        line.send(&request.bytes).await?;
        let mut heard = Vec::new();
        while let Some(bytes) = line.receive(deadline).await? {
            heard.extend(bytes);
        }
        self.quiet_since = Instant::now();
        Ok(heard)
    }

    pub async fn ask(&mut self, line: &mut Line, request: &Request, deadline: Instant) -> io::Result<Answer> {
        self.keep_gap(line).await?;
        line.send(&request.bytes).await?;
        let usual_end = Instant::now() + line_time(request.exchange_len(), self.baud) + USUAL_DELAY;
        // One sleep then covers the reply and the gap after it. A reply that ends within that gap can
        // cost the next request, whose silence ends the rule.
        let is_prompt_as_a_rule = self.prompt_replies >= PROMPT_AS_A_RULE;
        let dozes = self.dozes && !line.is_timed();
        if dozes {
            wait::sleep_until(deadline.min(if is_prompt_as_a_rule {
                usual_end + self.gap
            } else {
                usual_end
            }))
            .await;
        }
        let woke = Instant::now();
        let mut scanner = ReplyScanner::new(request, self.adapter_echoes);
        let answer = loop {
            let Some(bytes) = line.receive(deadline).await? else {
                let is_garbage = scanner.leftovers().iter().filter(|&&byte| byte != 0).count() >= 3;
                break if is_garbage {
                    Answer::Garbage(scanner.leftovers().to_vec())
                } else {
                    Answer::Silence
                };
            };
            if let Some(reply) = scanner.push(bytes) {
                break Answer::Reply(reply);
            }
        };
        self.adapter_echoes |= scanner.echoed;
        self.noise += scanner.noise() as u64;
        let now = Instant::now();
        let was_prompt =
            dozes && matches!(answer, Answer::Reply(_)) && scanner.noise() == 0 && now - woke < READING;
        self.prompt_replies = if was_prompt { self.prompt_replies.saturating_add(1) } else { 0 };
        self.quiet_since = if was_prompt && is_prompt_as_a_rule { usual_end.min(now) } else { now };
        Ok(answer)
    }
}

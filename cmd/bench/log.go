//go:build linux

package main

import (
	"crypto/ed25519"
	"encoding/base64"
	"math/rand/v2"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func (b *bench) log() []row {
	return append(append(b.appendsAndProofs(), b.audit()...), b.exports()...)
}

func (b *bench) appendsAndProofs() []row {
	var appends, proofs []func() float64
	for _, size := range []int{10_000, 1_000_000} {
		path := b.demoOf(size)
		warm(path)
		appends = append(appends, b.alone(path, 100, func(h *home) {
			must(h.Attest(b.ctx, ca.Attestation{AgentID: "researcher-1", ActionType: "web-search"}))
		}))
		proofs = append(proofs, b.alone(path, 1000, func(h *home) {
			must(h.Proof(b.ctx, rand.Int64N(int64(size)))) //nolint:gosec // any record will do
		}))
	}
	proving := inTurns(9, proofs...)
	appending := inTurns(9, appends...)
	return []row{
		{
			work:     "Attest, with 1,000,000 records",
			figure:   appending[1],
			baseline: appending[0],
			against:  "with 10,000",
			unit:     duration,
			atMost:   1.3,
		},
		{
			work:     "Prove any one of 1,000,000",
			figure:   proving[1],
			baseline: proving[0],
			against:  "of 10,000",
			unit:     duration,
			atMost:   2,
		},
	}
}

// alone measures work on a home that has been in use a while, with no other open: in one process, SQLite's
// connections take pages from each other's caches.
func (b *bench) alone(path string, n int, work func(*home)) func() float64 {
	return func() float64 {
		h := b.open(ca.Config{Home: path})
		defer h.close()
		measure := mean(n, func(int) { work(h) })
		measure()
		return measure()
	}
}

func (b *bench) audit() []row {
	h := b.open(ca.Config{Home: b.demoOf(1_000_000)})
	size := must(h.Checkpoint(b.ctx)).TreeSize
	key := must(h.PublicKeys(b.ctx, false)).Set[0].Public()
	records := must(h.Records(b.ctx, size-1000, 1000))
	h.close()
	var peak float64
	times := inTurns(3,
		mean(40_000, func(i int) {
			record := records[i%len(records)]
			expect(ed25519.Verify(key, record.SignedBytes(), must(base64.RawURLEncoding.DecodeString(record.Signature))),
				"a bad signature")
		}),
		func() float64 {
			command := b.command(h.config.Home, "log", "verify")
			command.Env = append(command.Env, "GOMAXPROCS=1") // as its baseline has
			seconds, used := runToEnd(command)
			peak = max(peak, used)
			return seconds
		})
	return []row{
		{
			work:     "Audit 1,000,000 records, on one core",
			figure:   times[1],
			baseline: times[0] * float64(size),
			against:  "ed25519 verify of each",
			unit:     duration,
			atMost:   0.6,
		},
		withinMemory("Its memory", peak),
	}
}

func (b *bench) exports() []row {
	var peaks [2]float64
	var exports []func() float64
	for i, size := range []int{100_000, 1_000_000} {
		path := b.demoOf(size)
		exports = append(exports, func() float64 {
			seconds, used := runToEnd(b.command(path, "log", "export"))
			peaks[i] = max(peaks[i], used)
			return seconds
		})
	}
	times := inTurns(5, exports...)
	return []row{
		{
			work:     "Export 1,000,000 records",
			figure:   times[1],
			baseline: times[0],
			against:  "for 100,000",
			unit:     duration,
			atMost:   11,
		},
		{work: "Its memory", figure: peaks[1], baseline: peaks[0], against: "for 100,000", unit: memory, atMost: 1.1},
	}
}

func (b *bench) cascade() []row {
	revoking := func(descendants int) func() float64 {
		return func() float64 {
			h := b.newHome("")
			defer h.discard()
			defer h.close()
			_, top := h.passports(descendants - 1)
			started := time.Now()
			fell := len(must(h.Revoke(b.ctx, verify.KindDelegation, top, "benchmark")).Cascade)
			expect(fell == descendants, fell)
			return time.Since(started).Seconds()
		}
	}
	times := inTurns(9, revoking(1000), revoking(10_000))
	return []row{
		{
			work:     "Revoke with 10,000 descendants",
			figure:   times[1],
			baseline: times[0],
			against:  "with 1,000",
			unit:     duration,
			atMost:   12,
		},
	}
}

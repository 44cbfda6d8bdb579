//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// costs measures what one caller could make slow for the rest, at the usual size and at ten times it.
func (b *bench) costs() []row {
	tenfold := func(work, against string, atMost float64, measure func(scale int) func() float64) row {
		times := inTurns(9, measure(1), measure(10))
		return row{work: work, figure: times[1], baseline: times[0], against: against, unit: duration, atMost: atMost}
	}
	var homes []*home
	defer func() {
		for _, h := range homes {
			h.close()
			h.discard()
		}
	}()
	on := func(measure func(*home, int) func() float64) func(int) func() float64 {
		return func(scale int) func() float64 {
			homes = append(homes, b.newHome(""))
			return measure(homes[len(homes)-1], scale)
		}
	}
	return []row{
		tenfold("A 1 MB number against 100,000 banned", "100 kB, 10,000", 12, on((*home).largeCall)),
		tenfold("A call beside 9,000 expired grants", "beside 900", 1.5, on((*home).callBesideExpired)),
		tenfold("The live list beside 200,000 old revocations", "beside 20,000", 1.5, on((*home).liveList)),
		tenfold("Print and verify the proof of 1 MB, 16 deep", "of 100 kB", 12, on((*home).deepProof)),
	}
}

func (h *home) payer(constraints string) {
	must(h.AddHost(h.ctx, "build-1", nil))
	must(h.RegisterAgent(h.ctx, ca.AgentRequest{AgentID: "billing-bot", Host: "build-1"}))
	must(h.AddCapability(h.ctx, "pay", nil))
	must(h.AddGrant(h.ctx, ca.GrantRequest{AgentID: "billing-bot", Capability: "pay", Constraints: []byte(constraints)}))
}

func (h *home) pay(amount string) {
	args := must(verify.ParseArgs([]byte(`{"amount":` + amount + `}`)))
	enforced := must(h.EnforceCall(h.ctx, must(h.MintCall(h.ctx, "billing-bot", "pay")).Token, "pay", args))
	expect(enforced.Valid(), enforced.Refusal)
}

func (h *home) largeCall(scale int) func() float64 {
	banned := make([]string, 10_000*scale)
	for i := range banned {
		banned[i] = strconv.Itoa(i)
	}
	h.payer(`{"amount":{"not_in":[` + strings.Join(banned, ",") + `]}}`)
	amount := strings.Repeat("7", 100_000*scale)
	return mean(3, func(int) { h.pay(amount) })
}

func (h *home) callBesideExpired(scale int) func() float64 {
	h.payer(`{"amount":{"max":500}}`)
	inParallel(900*scale, func(int) {
		must(h.AddGrant(h.ctx, ca.GrantRequest{AgentID: "billing-bot", Capability: "pay", ExpiresAt: time.Now()}))
	})
	return mean(100, func(int) { h.pay("120") })
}

// liveList has a hundred revocations that matter.
func (h *home) liveList(scale int) func() float64 {
	revoke := func(on *home, n int) {
		_, top := on.passports(n - 2)
		must(on.Revoke(h.ctx, verify.KindDelegation, top, "benchmark"))
	}
	earlier := h.open(ca.Config{Home: h.config.Home, Now: func() time.Time { return time.Now().AddDate(0, 0, -7) }})
	revoke(earlier, 20_000*scale)
	earlier.close()
	revoke(h, 100)
	return mean(100, func(int) {
		listed := len(must(h.Revocations(h.ctx, true)).Revoked)
		expect(listed == 100, listed)
	})
}

// deepProof runs the real commands, one into the other.
func (h *home) deepProof(scale int) func() float64 {
	payload := strings.Repeat("[", 16) + strings.Repeat("1,", 50_000*scale) + "1" + strings.Repeat("]", 16)
	record := must(h.Attest(h.ctx, ca.Attestation{AgentID: "a", ActionType: "large", Payload: []byte(payload)}))
	keys := filepath.Join(h.config.Home, "keys.pem")
	check(os.WriteFile(keys, []byte(must(h.PublicKeys(h.ctx, true)).PEM), 0o600))
	return mean(1, func(int) {
		proof := must(h.command(h.config.Home, "log", "proof", fmt.Sprint(record.Index)).Output())
		verifying := h.command(h.config.Home, "log", "verify", "--file", "-", "--key", keys)
		verifying.Stdin = bytes.NewReader(proof)
		check(verifying.Run())
	})
}

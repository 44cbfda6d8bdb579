//go:build linux

package main

import (
	"context"
	"crypto/ed25519"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"vane.local/console/verify"
	"vane.local/console/verify/call"
)

func (b *bench) tokens() []row { return append(b.passportChecks(), b.calls()) }

func (b *bench) passportChecks() []row {
	const rounds, each = 15, 2000
	h := b.newHome("")
	tokens, _ := h.passports(rounds * each)
	opts := verify.Options{
		Keys:        must(h.PublicKeys(b.ctx, false)).Set,
		Tool:        "search",
		Revocations: verify.RevocationList{"other": {}},
	}
	h.close()
	h.discard()
	verified := func(token string) {
		result := verify.Passport(token, time.Now(), opts)
		expect(result.Valid(), result.Refusal)
	}
	parser := jwt.NewParser(jwt.WithValidMethods([]string{verify.Algorithm}))
	key := opts.Keys[0].Public()
	times := inTurns(rounds,
		mean(each, func(i int) { must(parser.Parse(tokens[i], func(*jwt.Token) (any, error) { return key, nil })) }),
		mean(each, func(i int) { verified(tokens[i]) }),
		mean(each, func(i int) { verified(tokens[i/each*each+i%100]) }))
	return []row{
		{
			work:     "Offline passport check, never seen",
			figure:   times[1],
			baseline: times[0],
			against:  "golang-jwt Parse",
			unit:     duration,
			atMost:   0.6,
		},
		{
			work:     "The same passport again",
			figure:   times[2],
			baseline: times[0],
			against:  "golang-jwt Parse",
			unit:     duration,
			atMost:   0.1,
		},
	}
}

type payment struct {
	Amount   int    `json:"amount"`
	Currency string `json:"currency"`
}

func (b *bench) calls() row {
	public, private, err := ed25519.GenerateKey(nil)
	check(err)
	agent := must(call.NewAgent("billing-bot", private,
		call.Host{Name: "build-1", Thumbprint: must(verify.NewKey(public)).Thumbprint()}))
	var registry call.MemoryRegistry
	registry.Register(agent.ID(), agent.Caller())
	registry.Grant(agent.ID(), "pay", verify.Grant{
		Status:      verify.GrantActive,
		Constraints: must(verify.ParseConstraints([]byte(`{"amount": {"max": 500}, "currency": "EUR"}`))),
	})
	pay := call.Wrap(&call.Verifier{Registry: &registry}, agent, "pay",
		func(context.Context, payment) (bool, error) { return true, nil })
	message := []byte(must(agent.Mint("pay", time.Now())))
	times := inTurns(15,
		mean(2000, func(int) { expect(ed25519.Verify(public, message, ed25519.Sign(private, message)), "a bad signature") }),
		mean(2000, func(int) { must(pay(b.ctx, payment{120, "EUR"})) }))
	return row{
		work:     "Mint and verify a call token",
		figure:   times[1],
		baseline: times[0],
		against:  "ed25519 sign + verify",
		unit:     duration,
		atMost:   1,
	}
}

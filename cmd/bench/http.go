//go:build linux

package main

import (
	"fmt"

	"vane.local/console/verify"
)

func (b *bench) http() []row {
	rows := b.newHome("").serverRates()
	return append(rows, b.onDisk("On disk for each sign-in", func(h *home) *load { return h.serve().signIns() }))
}

// serverRates loads the real server, with its request log on. For new passports, so many take turns that the
// verifier, which remembers 4,096, has forgotten nearly each by its next.
func (h *home) serverRates() []row {
	defer h.discard()
	defer h.close()
	_, top := h.passports(100_000 - 2)
	must(h.Revoke(h.ctx, verify.KindDelegation, top, "benchmark"))
	live, _ := h.passports(50_000)
	s := h.serve()
	defer s.stop()

	health := s.load(`"ok"`, fmt.Appendf(nil, "GET /v1/health HTTP/1.1\r\nHost: %s\r\n\r\n", s.address))
	seen := s.verifications(live[:100])
	unseen := s.verifications(live[100:])
	attestations := s.attestations()
	signIns := s.signIns()
	before := h.records()
	rates := inTurns(5, health.rate, seen.rate, unseen.rate, attestations.rate, signIns.rate)
	h.expectRecords(before + attestations.sent.Load() + signIns.sent.Load())

	beside := func(work string, figure, atLeast float64) row {
		return row{work: work, figure: figure, baseline: rates[0], against: "/v1/health", unit: rate, atLeast: atLeast}
	}
	return []row{
		beside("POST /v1/passport/verify, a passport seen before", rates[1], 0.5),
		beside("POST /v1/passport/verify, each passport new", rates[2], 0.25),
		beside("POST /v1/attest", rates[3], 0.1),
		beside("Sign-in", rates[4], 0.08),
	}
}

func (h *home) serve() *server {
	return h.listen(h.command(h.config.Home, "serve", "--listen", "127.0.0.1:0", "--rate-limit", "0"))
}

func (h *home) apiKeyHeader() string { return bearer(must(h.CreateAPIKey(h.ctx, "benchmark")).Secret) }

func (s *server) verifications(passports []string) *load {
	header := s.apiKeyHeader()
	requests := make([][]byte, len(passports))
	for i, passport := range passports {
		requests[i] = s.post("/v1/passport/verify", header, `{"passport":"`+passport+`","tool":"search"}`)
	}
	return s.load(`"valid":true`, requests...)
}

// searched is what an attestation says, and a guarded call asks.
const searched = `{"query":"penalty clauses","results":3}`

func (s *server) attestations() *load {
	const body = `{"agentId":"sub-researcher","actionType":"document-search","payload":` + searched + `}`
	return s.load(`"signature"`, s.post("/v1/attest", s.apiKeyHeader(), body))
}

func (s *server) signIns() *load {
	agent := s.addAgent("researcher-1")
	s.delegate(agent, "")
	secret := must(s.CreateAgentSecret(s.ctx, agent)).Secret
	const header = "Content-Type: application/x-www-form-urlencoded\r\n"
	form := "grant_type=client_credentials&client_id=" + agent + "&client_secret=" + secret
	return s.load(`"access_token":"ey`, s.post("/oauth/"+s.ID+"/token", header, form))
}

//go:build linux

package main

import (
	"bufio"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"vane.local/console/verify"
)

func (b *bench) http() []row {
	health, verifying, attesting := b.newHome("").serverRates()
	return []row{
		{work: "POST /v1/passport/verify", figure: verifying, baseline: health, against: "/v1/health", unit: rate, atLeast: 0.3},
		{work: "POST /v1/attest", figure: attesting, baseline: health, against: "/v1/health", unit: rate, atLeast: 0.1},
	}
}

func (b *bench) postgres() []row {
	url := os.Getenv("VANE_TEST_POSTGRES")
	if url == "" {
		log.Print("There is no PostgreSQL here, so its rows are left out")
		return nil
	}
	health, verifying, attesting := b.newHome(url).serverRates()
	return []row{
		{work: "POST /v1/passport/verify, on PostgreSQL", figure: verifying, baseline: health, against: "/v1/health", unit: rate},
		{work: "POST /v1/attest, on PostgreSQL", figure: attesting, baseline: health, against: "/v1/health", unit: rate},
	}
}

// serverRates loads the real server, with its request log on. A thousand live passports take turns.
func (h *home) serverRates() (health, verifying, attesting float64) {
	_, top := h.passports(100_000 - 2)
	must(h.Revoke(h.ctx, verify.KindDelegation, top, "benchmark"))
	live, _ := h.passports(1000)
	apiKey := must(h.CreateAPIKey(h.ctx, "benchmark")).Secret
	h.close()
	defer h.discard()

	server := h.command(h.config.Home, "serve", "--listen", "127.0.0.1:0", "--rate-limit", "0")
	requestLog := must(os.Create(filepath.Join(h.config.Home, "requests.log")))
	defer requestLog.Close()
	server.Env, server.Stderr = append(server.Env, "VANE_DB="+h.config.DB), requestLog
	out := must(server.StdoutPipe())
	check(server.Start())
	defer func() { _, _ = server.Process.Kill(), server.Wait() }()
	address := strings.TrimSpace(strings.TrimPrefix(must(bufio.NewReader(out).ReadString('\n')), "Listening on http://"))

	post := func(path, body string) []byte {
		return fmt.Appendf(nil, "POST %s HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s", path, address, apiKey, len(body), body)
	}
	var verifications [][]byte
	for _, token := range live {
		verifications = append(verifications, post("/v1/passport/verify", `{"passport":"`+token+`","tool":"search"}`))
	}
	rates := inTurns(5,
		h.load(address, fmt.Appendf(nil, "GET /v1/health HTTP/1.1\r\nHost: %s\r\n\r\n", address)),
		h.load(address, verifications...),
		h.load(address, post("/v1/attest", `{"agentId":"sub-researcher","actionType":"document-search","payload":{"query":"penalty clauses","results":3}}`)))
	return rates[0], rates[1], rates[2]
}

// load measures the replies a second on 32 connections. It writes prepared bytes, so as to take little from the server.
func (b *bench) load(address string, requests ...[]byte) func() float64 {
	return func() float64 {
		var sent atomic.Int64
		started := time.Now()
		inParallel(32, func(int) {
			conn := must(new(net.Dialer).DialContext(b.ctx, "tcp", address))
			defer conn.Close()
			for replies := bufio.NewReader(conn); time.Since(started) < 2*time.Second; {
				must(conn.Write(requests[int(sent.Add(1))%len(requests)]))
				reply, err := http.ReadResponse(replies, nil)
				check(err)
				must(io.Copy(io.Discard, reply.Body))
				expect(reply.Body.Close() == nil && reply.StatusCode/100 == 2, reply.Status)
			}
		})
		return float64(sent.Load()) / time.Since(started).Seconds()
	}
}

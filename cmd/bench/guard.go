//go:build linux

package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"strings"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (b *bench) guard() []row {
	mcp := newUpstream()
	defer mcp.Close()
	return append(b.newHome("").guardRates(mcp), b.newHome("").stdioCost(),
		b.onDisk("On disk for each guarded call", func(h *home) *load { return h.guardOf(mcp).calls(h.callers()) }))
}

func (h *home) guardOf(mcp *upstream, flags ...string) *server {
	args := append([]string{"guard", "--listen", "127.0.0.1:0", "--upstream", mcp.URL + "/mcp"}, flags...)
	return h.listen(h.command(h.config.Home, args...))
}

// callers is a passport for each connection.
func (h *home) callers() []string {
	passports, _ := h.passports(32)
	return passports
}

func (s *server) calls(passports []string) *load {
	const header = "Content-Type: application/json\r\nAccept: application/json, text/event-stream\r\n"
	requests := make([][]byte, len(passports))
	for i, passport := range passports {
		requests[i] = s.post("/mcp", header+bearer(passport), toolCall)
	}
	return s.load(toolResult, requests...)
}

func (h *home) guardRates(mcp *upstream) []row {
	defer h.discard()
	defer h.close()
	passports := h.callers()
	bare := h.listen(h.peer(mcp.URL)).calls(passports)
	defer bare.stop()
	recorded := h.guardOf(mcp).calls(passports)
	defer recorded.stop()
	unrecorded := h.guardOf(mcp, "--no-record").calls(passports)
	defer unrecorded.stop()

	before := h.records()
	rates := inTurns(7, bare.rate, recorded.rate, unrecorded.rate)
	h.expectRecords(before + recorded.sent.Load())
	sent := bare.sent.Load() + recorded.sent.Load() + unrecorded.sent.Load()
	expect(mcp.heard.Load() == sent, "the server did not hear each call once")

	beside := func(work string, figure, atLeast float64) row {
		return row{work: work, figure: figure, baseline: rates[0], against: "bare proxy", unit: rate, atLeast: atLeast}
	}
	return []row{
		beside("Guarded calls, each on disk first", rates[1], 0.35),
		beside("The same, not recording", rates[2], 0.7),
	}
}

func (h *home) stdioCost() row {
	const rounds, each = 9, 500
	defer h.discard()
	defer h.close()
	agent := h.addAgent("researcher-1")
	h.delegate(agent, "")
	direct := talkTo(h.peer("stdio"))
	defer direct.hangUp()
	args := append([]string{"guard", "--agent", agent, "--"}, h.peer("stdio").Args...)
	command := h.command(h.config.Home, args...)
	guardLog := must(os.CreateTemp(h.config.Home, "*.log"))
	defer guardLog.Close()
	command.Stderr = guardLog
	guarded := talkTo(command)
	defer guarded.hangUp()
	guarded.call(0) // by its answer, the guard has signed in

	attestation := ca.Attestation{AgentID: agent, ActionType: "document-search", Payload: []byte(searched)}
	attest := func(int) { must(h.Attest(h.ctx, attestation)) }
	before := h.records()
	times := inTurns(rounds, mean(each, direct.call), mean(each, guarded.call), mean(each, attest))
	h.expectRecords(before + 2*rounds*each)
	return row{
		work:     "What the stdio guard adds to a call",
		figure:   times[1] - times[0],
		baseline: times[2],
		against:  "one attestation",
		unit:     duration,
		atMost:   2.2,
	}
}

// conversation is a host's side of a server on stdio.
type conversation struct {
	running  *exec.Cmd
	requests io.WriteCloser
	replies  *bufio.Reader
}

func talkTo(command *exec.Cmd) *conversation {
	c := &conversation{command, must(command.StdinPipe()), bufio.NewReader(must(command.StdoutPipe()))}
	check(command.Start())
	return c
}

func (c *conversation) call(int) {
	must(io.WriteString(c.requests, toolCall+"\n"))
	reply := must(c.replies.ReadString('\n'))
	expect(strings.Contains(reply, toolResult), reply)
}

func (c *conversation) hangUp() {
	check(c.requests.Close())
	check(c.running.Wait())
}

func (b *bench) guardMemory() []row {
	mcp := newUpstream()
	defer mcp.Close()
	h := b.newHome("")
	defer h.discard()
	defer h.close()
	calls := h.guardOf(mcp).calls(h.callers())
	defer calls.stop()

	before := h.records()
	tenth := b.manyCalls / 10
	calls.send(tenth)
	early := peakMemory(calls.running.Process)
	calls.send(b.manyCalls - tenth)
	h.expectRecords(before + b.manyCalls)
	return []row{{
		work:     "A guard's memory after " + text.Count(int(b.manyCalls), "call"),
		figure:   peakMemory(calls.running.Process),
		baseline: early,
		against:  "after " + text.Number(int(tenth)),
		unit:     memory,
		atMost:   1.1,
	}}
}

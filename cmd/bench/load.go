//go:build linux

package main

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"
)

// server is a process that listens on loopback.
type server struct {
	*home
	running *exec.Cmd
	address string
}

// listen starts a command, with its log going to a file, and waits until it has said where it listens.
func (h *home) listen(command *exec.Cmd) *server {
	requestLog := must(os.CreateTemp(h.config.Home, "*.log"))
	defer requestLog.Close()
	command.Env = append(command.Env, "VANE_DB="+h.config.DB)
	command.Stderr = requestLog
	out := must(command.StdoutPipe())
	check(command.Start())
	line, err := bufio.NewReader(out).ReadString('\n')
	expect(err == nil, string(must(os.ReadFile(requestLog.Name()))))
	return &server{h, command, strings.TrimSpace(strings.TrimPrefix(line, listening))}
}

const listening = "Listening on http://"

// stop lets the process finish what it has to write. It may be called again.
func (s *server) stop() {
	_ = s.running.Process.Signal(os.Interrupt)
	_ = s.running.Wait()
}

// post prepares a request. Its header is whole lines.
func (s *server) post(path, header, body string) []byte {
	const form = "POST %s HTTP/1.1\r\nHost: %s\r\n%sContent-Length: %d\r\n\r\n%s"
	return fmt.Appendf(nil, form, path, s.address, header, len(body), body)
}

func bearer(token string) string { return "Authorization: Bearer " + token + "\r\n" }

// load is requests that take turns on 32 connections. They are prepared bytes, so as to take little from the server.
type load struct {
	*server
	requests [][]byte
	// want is part of every good reply.
	want []byte
	// sent runs on from round to round, so that no request comes again early.
	sent atomic.Int64
}

func (s *server) load(want string, requests ...[]byte) *load {
	return &load{server: s, requests: requests, want: []byte(want)}
}

// rate measures the replies a second.
func (l *load) rate() float64 {
	before := l.sent.Load()
	started := time.Now()
	l.sendWhile(func() bool { return time.Since(started) < 2*time.Second })
	return float64(l.sent.Load()-before) / time.Since(started).Seconds()
}

func (l *load) send(n int64) {
	var begun atomic.Int64
	l.sendWhile(func() bool { return begun.Add(1) <= n })
}

func (l *load) sendWhile(more func() bool) {
	inParallel(32, func(int) {
		conn := must(new(net.Dialer).DialContext(l.ctx, "tcp", l.address))
		defer conn.Close()
		replies := bufio.NewReader(conn)
		var body bytes.Buffer
		for more() {
			must(conn.Write(l.requests[int(l.sent.Add(1))%len(l.requests)]))
			reply, err := http.ReadResponse(replies, nil)
			check(err)
			body.Reset()
			must(body.ReadFrom(reply.Body))
			check(reply.Body.Close())
			expect(reply.StatusCode/100 == 2 && bytes.Contains(body.Bytes(), l.want), &body)
		}
	})
}

func (h *home) records() int64 { return must(h.Checkpoint(h.ctx)).TreeSize }

func (h *home) expectRecords(want int64) {
	got := h.records()
	expect(got == want, fmt.Sprintf("the log has %d records, not %d", got, want))
}

// bytesEach is how much a new home's database grows with each request of a load that writes one record for each.
func (b *bench) bytesEach(start func(*home) *load) float64 {
	const requests = 20_000
	h := b.newHome("")
	defer h.discard()
	l := start(h)
	defer l.stop()
	before := h.records()
	l.send(requests)
	l.stop()
	h.expectRecords(before + requests)
	h.close() // the last to close empties the write-ahead log into the file

	empty := b.newHome("")
	defer empty.discard()
	empty.close()
	return float64(h.size()-empty.size()) / requests
}

func (h *home) size() int64 { return must(os.Stat(filepath.Join(h.config.Home, "vane.db"))).Size() }

// onDisk sets the bytes that a request leaves in the database beside those of an attestation.
func (b *bench) onDisk(work string, start func(*home) *load) row {
	attesting := b.bytesEach(func(h *home) *load { return h.serve().attestations() })
	return row{work: work, figure: b.bytesEach(start), baseline: attesting, against: "an attestation", unit: inBytes}
}

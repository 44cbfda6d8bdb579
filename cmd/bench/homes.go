//go:build linux

package main

import (
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"sync"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// home is an open authority, and its company acme.
type home struct {
	*ca.Company
	*bench
	authority *ca.Authority
	config    ca.Config
}

func (b *bench) open(config ca.Config) *home {
	authority := must(ca.Open(b.ctx, config))
	if config.Create {
		must(authority.CreateCompany(b.ctx, demo.Company, ""))
	}
	return &home{must(authority.Company(b.ctx, demo.Company)), b, authority, config}
}

// newHome is on SQLite unless it is given a URL.
func (b *bench) newHome(url string) *home {
	check(os.MkdirAll(b.folder, 0o700))
	return b.open(ca.Config{Home: must(os.MkdirTemp(b.folder, "home-")), DB: url, Create: true})
}

func (h *home) close() { check(h.authority.Close()) }

// warm reads the database into the system's cache, where a small one always is, so that the disk is not what is compared.
func warm(home string) {
	file := must(os.Open(filepath.Join(home, "vane.db")))
	defer file.Close()
	must(io.Copy(io.Discard, file))
}

// discard keeps the run within a few gigabytes of disk.
func (h *home) discard() { check(os.RemoveAll(h.config.Home)) }

// demoOf returns the demo grown to a log of this size, with an agent and a delegation for each hundred records and
// a live passport for each ten. Size 0 is the small demo.
func (b *bench) demoOf(records int) string {
	path := filepath.Join(b.folder, fmt.Sprint("demo-", records))
	if _, err := os.Stat(path); err == nil {
		return path
	}
	log.Print("Building the demo with ", text.Count(records, "record"), " or more")
	agents := records / 100
	must(demo.Fill(b.ctx, ca.Config{Home: path}, demo.Options{Records: records - 12*agents}))
	h := b.open(ca.Config{Home: path})
	defer h.close()
	inParallel(agents, func(i int) {
		id := h.addAgent(fmt.Sprintf("worker-%05d", i))
		delegation := h.delegate(id, "").Token
		for range 10 {
			h.passport(id, delegation)
		}
	})
	return path
}

func (h *home) addAgent(id string) string {
	return must(h.RegisterAgent(h.ctx, ca.AgentRequest{AgentID: id})).AgentID
}

func (h *home) delegate(agent, from string) ca.Delegation {
	scopes := verify.Scopes{"tool:*", "attest:write"}
	return must(h.Delegate(h.ctx, ca.DelegationRequest{AgentID: agent, From: from, Scopes: scopes}))
}

func (h *home) passport(agent, delegation string) string {
	return must(h.IssuePassport(h.ctx, ca.PassportRequest{AgentID: agent, Delegation: delegation})).Token
}

// passports issues n passports from a chain of two delegations, and returns them with the upper one's jti.
func (h *home) passports(n int) (tokens []string, top string) {
	top = h.delegate(h.addAgent("orchestrator"), "").ID
	lower := h.delegate(h.addAgent("sub-researcher"), top).Token
	tokens = make([]string, n)
	inParallel(n, func(i int) { tokens[i] = h.passport("sub-researcher", lower) })
	return tokens, top
}

// inParallel runs work for each number below n, on enough goroutines that writes share their commits.
func inParallel(n int, work func(i int)) {
	const maximum = 128
	var group sync.WaitGroup
	faults := make(chan any, maximum)
	for first := range min(n, maximum) {
		group.Go(func() {
			defer func() { faults <- recover() }()
			for i := first; i < n; i += maximum {
				work(i)
			}
		})
	}
	group.Wait()
	for range min(n, maximum) {
		if fault := <-faults; fault != nil {
			panic(fault)
		}
	}
}

//go:build unix

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// acme opens the home in this process, beside the real ones.
func (h *home) acme() *ca.Company {
	authority := must(ca.Open(h.t.Context(), h.config()))
	h.t.Cleanup(func() { _ = authority.Close() })
	return must(authority.Company(h.t.Context(), "acme"))
}

// load attests, rotates and revokes over HTTP, and remembers all that was acknowledged.
type load struct {
	t   *testing.T
	key string

	lock     sync.Mutex
	hashes   map[int64]string
	issued   []string
	revoked  []string
	statuses map[int]int
	// acknowledged gets a signal for each acknowledged write, if anyone is listening.
	acknowledged chan struct{}
}

func newLoad(h *home) *load {
	l := &load{
		t:            h.t,
		key:          h.vane("company", "create", "acme"),
		hashes:       map[int64]string{},
		statuses:     map[int]int{},
		acknowledged: make(chan struct{}),
	}
	h.vane("agent", "add", "a")
	return l
}

type written struct {
	Index       int64  `json:"index"`
	Hash        string `json:"hash"`
	ID          string `json:"jti"`
	Passport    string `json:"passport"`
	RotatedFrom string `json:"rotatedFrom"`
}

func (l *load) write(ctx context.Context, url, body string, headers ...string) (w written, ok bool) {
	status, reply, err := post(ctx, url, l.key, body, headers...)
	l.lock.Lock()
	defer l.lock.Unlock()
	l.statuses[status]++
	if err != nil || status/100 != 2 || json.Unmarshal([]byte(reply), &w) != nil {
		return w, false
	}
	switch {
	case w.Hash != "" && l.hashes[w.Index] != "":
		l.t.Errorf("index %d was acknowledged twice", w.Index)
	case w.Hash != "":
		l.hashes[w.Index] = w.Hash
	case strings.HasSuffix(url, "/revoke"):
		l.revoked = append(l.revoked, w.ID)
	default:
		l.issued = append(l.issued, w.ID)
		if w.RotatedFrom != "" {
			l.revoked = append(l.revoked, w.RotatedFrom)
		}
	}
	select {
	case l.acknowledged <- struct{}{}:
	default:
	}
	return w, true
}

// start keeps six clients busy on a server until the function that it returns is called.
func (l *load) start(server string) (stop func()) {
	ctx, cancel := context.WithCancel(l.t.Context())
	attest := func() { l.write(ctx, server+"/v1/attest", `{"agentId":"a","actionType":"x","payload":{}}`) }
	rotate := func() {
		p, ok := l.write(ctx, server+"/v1/agents/a/passport", ``)
		for i := 0; ok && i < 3; i++ {
			p, ok = l.write(ctx, server+"/v1/agents/a/passport/rotate", ``, "Vane-Passport", p.Passport)
		}
	}
	cascade := func() {
		if d, ok := l.write(ctx, server+"/v1/token-exchange", `{"agentId":"a","actingOn":"acme","scope":"tool:x"}`); ok {
			for range 3 {
				l.write(ctx, server+"/v1/agents/a/passport", `{"delegation":"`+d.ID+`"}`)
			}
			l.write(ctx, server+"/v1/delegations/"+d.ID+"/revoke", ``)
		}
	}
	var clients sync.WaitGroup
	for _, work := range []func(){attest, attest, rotate, rotate, cascade, cascade} {
		clients.Go(func() {
			for ctx.Err() == nil {
				work()
			}
		})
	}
	return func() {
		cancel()
		clients.Wait()
	}
}

func (l *load) await(writes int) {
	l.t.Helper()
	deadline, cancel := context.WithTimeout(l.t.Context(), timeout)
	defer cancel()
	for range writes {
		select {
		case <-l.acknowledged:
		case <-deadline.Done():
			l.t.Fatal("writes are no longer acknowledged")
		}
	}
}

// check wants every acknowledged write to be there, nothing to be half done, and the audit to pass.
func (l *load) check(acme *ca.Company) {
	t, ctx := l.t, l.t.Context()
	t.Helper()
	all := map[string]ca.Credential{}
	successors := map[string]int{}
	for _, kind := range []verify.Kind{verify.KindPassport, verify.KindDelegation} {
		for _, c := range must(acme.Credentials(ctx, ca.CredentialFilter{Kind: kind}, ca.Page{Limit: 1 << 20})) {
			all[c.ID] = c
			successors[c.RotatedFrom]++
		}
	}
	for _, c := range all {
		wantSuccessors := 0
		if c.Status == ca.Revoked && c.Kind == verify.KindPassport && c.DelegationID == "" {
			wantSuccessors = 1
		}
		if successors[c.ID] != wantSuccessors || (c.DelegationID != "" && c.Status != all[c.DelegationID].Status) {
			t.Errorf("a rotation or a cascade is half done: %+v", c)
		}
	}
	for _, jti := range l.issued {
		if all[jti].ID == "" {
			t.Errorf("%s was acknowledged, and is lost", jti)
		}
	}
	for _, jti := range l.revoked {
		if all[jti].Status != ca.Revoked {
			t.Errorf("the revocation of %s was acknowledged, and is lost", jti)
		}
	}
	records := must(acme.Records(ctx, 0, 1<<20))
	for index, hash := range l.hashes {
		if index >= int64(len(records)) || records[index].Hash != hash {
			t.Errorf("record %d was acknowledged, and is lost", index)
		}
	}
	if audit := must(acme.Audit(ctx, nil, nil)); !audit.Valid || len(l.hashes) == 0 || len(l.revoked) == 0 {
		t.Errorf("after %d records and %d revocations: %+v", len(l.hashes), len(l.revoked), audit)
	}
	t.Logf("acknowledged %d records, %d credentials and %d revocations; statuses %v",
		len(l.hashes), len(l.issued), len(l.revoked), l.statuses)
}

func TestFiftyCrashesLoseNothingThatWasAcknowledged(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	dice := rand.New(rand.NewPCG(5, 0))
	l := newLoad(h)
	for range 50 {
		s := h.start("serve")
		stop := l.start(s.url)
		l.await(1 + dice.IntN(40))
		s.kill()
		stop()
	}
	l.check(h.acme())
}

func TestServersAndCommandsShareOneLog(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	var commands sync.WaitGroup
	run := func(args ...string) {
		commands.Go(func() {
			if output, err := h.command(binary, args...).CombinedOutput(); err != nil {
				t.Errorf("%v: %v: %s", args, err, output)
			}
		})
	}
	for i := range 6 { // all on a home that does not exist yet
		run("company", "create", fmt.Sprint("early-", i))
	}
	commands.Wait()
	h.env = append(h.env, "VANE_COMPANY=acme")
	l := newLoad(h)
	stopFirst := l.start(h.start("serve").url)
	stopSecond := l.start(h.start("serve").url)
	for range 4 {
		run("attest", "a", "from-a-script")
		run("ca", "rotate")
	}
	commands.Wait()
	l.await(200)
	stopFirst()
	stopSecond()
	l.check(h.acme())
	if l.statuses[503] > 0 || strings.Count(h.vane("company", "list"), "early-") != 12 {
		t.Errorf("statuses %v", l.statuses)
	}
}

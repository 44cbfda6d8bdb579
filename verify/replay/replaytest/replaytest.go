// Package replaytest is the one test suite that every replay.Window must pass.
package replaytest

import (
	"bufio"
	"bytes"
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/call"
	"vane.local/console/verify/replay"
)

// Scene is an agent with a grant, the same in every process.
type Scene struct {
	agent    *call.Agent
	registry call.MemoryRegistry
	window   replay.Window
}

// NewScene returns a scene whose calls are checked against the window.
func NewScene(t *testing.T, window replay.Window) *Scene {
	t.Helper()
	agent, err := call.NewAgent("worker", ed25519.NewKeyFromSeed(bytes.Repeat([]byte{9}, ed25519.SeedSize)),
		call.Host{Thumbprint: "host"})
	if err != nil {
		t.Fatal(err)
	}
	s := &Scene{agent: agent, window: window}
	s.registry.Register(agent.ID(), agent.Caller())
	s.registry.Grant(agent.ID(), "work", verify.Grant{Status: verify.GrantActive})
	return s
}

// Mint returns a token dated at.
func (s *Scene) Mint(t *testing.T, at time.Time) string {
	t.Helper()
	token, err := s.agent.Mint("work", at)
	if err != nil {
		t.Fatal(err)
	}
	return token
}

// Call enforces a token, and returns its refusal or nil.
func (s *Scene) Call(ctx context.Context, token string, now time.Time) *verify.Refusal {
	return verify.Call(ctx, token, now, verify.CallOptions{Registry: &s.registry, Replay: s.window, Capability: "work"}).
		Refusal
}

// race presents one token from many goroutines at once, and counts those that pass.
func (s *Scene) race(t *testing.T, token string, goroutines int) int {
	var passed atomic.Int32
	var group sync.WaitGroup
	start := make(chan struct{})
	for range goroutines {
		group.Go(func() {
			<-start
			if refusal := s.Call(t.Context(), token, epoch); refusal == nil {
				passed.Add(1)
			} else if refusal.Code != verify.CallReplayed {
				t.Errorf("got %s: %s", refusal.Code, refusal.Message)
			}
		})
	}
	close(start)
	group.Wait()
	return int(passed.Load())
}

var epoch = time.Unix(1_800_000_000, 0)

// Run runs the suite. Open returns an empty window.
func Run(t *testing.T, open func(*testing.T) replay.Window) {
	t.Run("one of 64 passes", func(t *testing.T) {
		scene := NewScene(t, open(t))
		if passed := scene.race(t, scene.Mint(t, epoch), 64); passed != 1 {
			t.Errorf("%d passed", passed)
		}
	})
	t.Run("a token dated ahead is never replayed", func(t *testing.T) {
		scene := NewScene(t, open(t))
		token := scene.Mint(t, epoch.Add(30*time.Second))
		for second := range 122 {
			now := epoch.Add(time.Duration(second) * time.Second)
			want := verify.CallReplayed
			if second == 0 {
				want = ""
			} else if second > 120 {
				want = verify.CallExpired
			}
			// Other traffic gives the window its chance to forget.
			other := scene.Call(t.Context(), scene.Mint(t, now), now)
			got := scene.Call(t.Context(), token, now)
			if other != nil || (got == nil) != (want == "") || (got != nil && got.Code != want) {
				t.Fatalf("at second %d: got %v and %v, want success and %q", second, other, got, want)
			}
		}
	})
	t.Run("looking does not spend, and agents do not share", func(t *testing.T) {
		window := open(t)
		until := epoch.Add(time.Minute)
		want := func(fresh bool) func(bool, error) {
			return func(got bool, err error) {
				t.Helper()
				if got != fresh || err != nil {
					t.Errorf("got %v, %v; want %v", got, err, fresh)
				}
			}
		}
		want(true)(window.Fresh(t.Context(), replay.KeyOf("a", "bc"), epoch))
		want(true)(window.Spend(t.Context(), replay.KeyOf("a", "bc"), epoch, until))
		want(false)(window.Fresh(t.Context(), replay.KeyOf("a", "bc"), until))
		want(true)(window.Spend(t.Context(), replay.KeyOf("b", "bc"), epoch, until))
		want(true)(window.Spend(t.Context(), replay.KeyOf("ab", "c"), epoch, until))
	})
}

const addressVariable = "VANE_REPLAYTEST_ADDRESS"

// TwoProcesses shows that a token presented by two processes at once passes once. It must be all that its top-level
// test does, since each process runs that test again. Create makes the shared window and returns where it is.
func TwoProcesses(t *testing.T, create func() (address string), open func(address string) replay.Window) {
	const rounds = 10
	if address := os.Getenv(addressVariable); address != "" {
		scene := NewScene(t, open(address))
		for tokens := bufio.NewScanner(os.Stdin); tokens.Scan(); {
			fmt.Println(scene.race(t, tokens.Text(), 32))
		}
		return
	}
	address := create()
	scene := NewScene(t, nil)
	var tokens []io.Writer
	var counts []*bufio.Reader
	for range 2 {
		ctx := context.WithoutCancel(t.Context())
		child := exec.CommandContext(ctx, os.Args[0], "-test.run=^"+t.Name()+"$") //nolint:gosec // this test binary
		child.Env = append(os.Environ(), addressVariable+"="+address)
		in, inErr := child.StdinPipe()
		out, outErr := child.StdoutPipe()
		if inErr != nil || outErr != nil || child.Start() != nil {
			t.Fatal("cannot start a second process")
		}
		defer func() {
			_ = in.Close()
			if child.Wait() != nil {
				t.Error("a child process failed")
			}
		}()
		tokens = append(tokens, in)
		counts = append(counts, bufio.NewReader(out))
	}
	for range rounds {
		if _, err := fmt.Fprintln(io.MultiWriter(tokens...), scene.Mint(t, epoch)); err != nil {
			t.Fatal(err)
		}
		first, _ := counts[0].ReadString('\n')
		second, _ := counts[1].ReadString('\n')
		if got := strings.Join(strings.Fields(first+second), "+"); got != "0+1" && got != "1+0" {
			t.Fatalf("%s passed, want one in all", got)
		}
	}
}

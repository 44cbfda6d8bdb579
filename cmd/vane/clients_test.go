//go:build clients

package main

import (
	"flag"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"vane.local/console/cmd/vane/internal/clients"
)

var record = flag.Bool("record", false, "write what each client sends to its hook into testdata/hooks")

// newRig refuses to go on outside a network that has only loopback, since the clients call their makers.
func newRig(t *testing.T, client string) rig {
	interfaces := must(net.Interfaces())
	reachesOut := func(i net.Interface) bool { return i.Flags&net.FlagUp != 0 && i.Flags&net.FlagLoopback == 0 }
	if os.Getenv("VANE_TEST_CLIENTS") == "" || slices.ContainsFunc(interfaces, reachesOut) {
		t.Fatal(`run these tests with "make test-clients"`)
	}
	r := rig{laptop: newLaptop(t), client: client}
	// Gemini CLI would expand the laptop's $HOME in a server's entry, so these paths are plain.
	mark := filepath.Join(t.TempDir(), "mark")
	must(0, os.Symlink(r.mark(), mark))
	r.stdio = []string{must(os.Executable()), "notes", mark}
	server := markingServer("get-sum", mark)
	remote := httptest.NewServer(mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, nil))
	t.Cleanup(remote.Close)
	r.remote = remote.URL
	return r
}

// mark is the file that each of the story's calls makes.
func (r rig) mark() string { return filepath.Join(r.work, "ran") }

// converse starts the client. Ask has its model make one call, and returns what the model is then told.
func (r rig) converse() (ask func(modelCall) string, stop func()) {
	m := newModel(r.t)
	command := realClients[r.client].command(r, m.URL)
	output := must(os.Create(filepath.Join(r.t.TempDir(), "output")))
	command.Stdout, command.Stderr = output, output
	must(0, command.Start())
	ended := make(chan struct{})
	go func() {
		_ = command.Wait()
		close(ended)
	}()
	stop = sync.OnceFunc(func() {
		close(m.calls)
		select {
		case <-ended:
		case <-time.After(20 * time.Second):
			_ = command.Process.Kill()
		}
		_ = output.Close()
	})
	r.t.Cleanup(stop)
	result := func() string {
		select {
		case told := <-m.results:
			return told
		case <-ended:
		case <-time.After(2 * time.Minute):
		}
		panic(fmt.Sprintf("%s did not go on:\n%s", r.client, must(os.ReadFile(output.Name()))))
	}
	result()
	return func(call modelCall) string {
		m.calls <- call
		return result()
	}, stop
}

// startAgent judges whether a call ran by what it left on the disk, and not by what anybody says.
func (r rig) startAgent() (runningAgent, func()) {
	c := realClients[r.client]
	calls := [storyCalls]modelCall{
		shellCall:   c.shell("touch ran"),
		failingCall: c.shell("touch ran; exit 3"),
		editCall:    c.write(r.mark()),
		stdioCall:   c.mcp("notes", "add_note"),
		remoteCall:  c.mcp("my-far", "get-sum"),
	}
	ask, stop := r.converse()
	return func(call int) string {
		told := ask(calls[call])
		if os.Remove(r.mark()) == nil {
			return ""
		}
		return "the model was told: " + told
	}, stop
}

func withEachClient(t *testing.T, test func(*testing.T, rig)) {
	t.Parallel()
	for _, client := range clients.Names() {
		t.Run(client, func(t *testing.T) {
			t.Parallel()
			test(t, newRig(t, client))
		})
	}
}

func TestRealClientsTellTheStory(t *testing.T) {
	withEachClient(t, func(_ *testing.T, r rig) {
		realClients[r.client].setUp(r)
		story{laptop: r.laptop, client: r.client, start: r.startAgent, locksStore: true}.tell()
	})
}

func TestRealClientsLearnRules(t *testing.T) {
	t.Parallel()
	r := newRig(t, "claude")
	c := realClients[r.client]
	c.setUp(r)
	r.vane("connect", r.client, "--hold", "0")
	ask, _ := r.converse()
	r.learnsRules(
		func(line string) string { return ask(c.shell(line)) },
		func(path string) string { return ask(c.write(path)) },
	)
	if !exists(filepath.Join(r.work, "docs", "b.txt")) || exists(filepath.Join(r.home, "c.txt")) {
		t.Error("the files on the disk are not those that the rules allow")
	}
}

// standIn puts a shell script in the place of the laptop's vane.
func (r rig) standIn(script string) {
	must(0, os.Remove(r.program))
	must(0, os.Symlink(r.write("script", "#!/bin/sh\n"+script), r.program))
	must(0, os.Chmod(r.program, 0o700)) //nolint:gosec // it is a program
}

func TestRealClientsRefuseACallWhoseHookCrashes(t *testing.T) {
	withEachClient(t, func(_ *testing.T, r rig) {
		realClients[r.client].setUp(r)
		r.vane("connect", r.client)
		call, _ := r.startAgent()
		for _, script := range []string{"exit 1", "exit 2", "kill -KILL $$"} {
			r.standIn(script)
			story{laptop: r.laptop}.wantRefused(call, shellCall)
		}
		r.standIn("cat >/dev/null")
		story{laptop: r.laptop}.wantRun(call, shellCall)
	})
}

func TestRealClientsHaveAGuardedServerDecidedOnce(t *testing.T) {
	withEachClient(t, func(t *testing.T, r rig) {
		home := filepath.Join(t.TempDir(), "home")
		r.env = append(r.env, "VANE_HOME="+home)
		r.stdio = append([]string{binary, "guard", "--home", home, "--agent", r.client, "--name", "notes", "--"}, r.stdio...)
		realClients[r.client].setUp(r)
		r.vane("connect", r.client)
		call, _ := r.startAgent()
		story{laptop: r.laptop}.wantRun(call, stdioCall)
		want := 1
		if r.client == "codex" { // which does not say whose entry it started
			want = 2
		}
		if calls := r.calls(); len(calls) != want || calls[want-1].Client != "" {
			t.Errorf("the calls are %+v", calls)
		}
	})
}

func TestRealClientsCallThatIsRejectedAtItsOwnPromptIsNotShownAsRun(t *testing.T) {
	t.Parallel()
	r := newRig(t, "claude")
	realClients["claude"].setUp(r)
	r.writeJSON(".claude/settings.json", object{}) // so that it must ask, and with nobody to ask it rejects the call
	r.vane("connect", "claude")
	call, _ := r.startAgent()
	story{laptop: r.laptop}.wantRefused(call, editCall, "permission")
	if calls := r.calls(); len(calls) != 1 || !calls[0].Allowed || calls[0].Outcome != "" {
		t.Errorf("the calls are %+v", calls)
	}
}

// TestRealClientsSendWhatWasRecorded keeps testdata/hooks true of the pinned versions.
func TestRealClientsSendWhatWasRecorded(t *testing.T) {
	withEachClient(t, func(t *testing.T, r rig) {
		realClients[r.client].setUp(r)
		r.vane("connect", r.client)
		log := filepath.Join(t.TempDir(), "log")
		r.standIn(`printf '%s\n' "$(cat)" >>` + log)
		call, stop := r.startAgent()
		for which := range storyCalls {
			story{laptop: r.laptop}.wantRun(call, which)
		}
		stop()
		sent := strings.NewReplacer(r.home, filepath.Dir(recordedWork), r.stdio[0], "/usr/bin/notes", r.stdio[2], "mark").
			Replace(string(must(os.ReadFile(log))))
		sent = regexp.MustCompile(`"transcript_path":"[^"]*"`).
			ReplaceAllString(sent, `"transcript_path":"/home/dev/transcript"`)
		file := filepath.Join("testdata", "hooks", r.client+".jsonl")
		if *record {
			must(0, os.WriteFile(file, []byte(sent), 0o600))
		}
		names := func(inputs string) []string {
			return slices.Sorted(slices.Values(regexp.MustCompile(`"[\w.]+":`).FindAllString(inputs, -1)))
		}
		if !slices.Equal(names(sent), names(string(must(os.ReadFile(file))))) {
			t.Errorf("%s now sends:\n%s", r.client, sent)
		}
	})
}

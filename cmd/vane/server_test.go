//go:build unix

package main

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"vane.local/console/store/pgtest"
)

// home runs the real binary on one home.
type home struct {
	t   *testing.T
	env []string
}

func newHome(t *testing.T) *home {
	return &home{
		t,
		append(os.Environ(), "VANE_HOME="+filepath.Join(t.TempDir(), "home"), "VANE_COMPANY=", "VANE_MASTER_KEY=",
			"VANE_DB="+pgtest.URL(t), "PATH="+filepath.Dir(binary)+string(os.PathListSeparator)+os.Getenv("PATH")),
	}
}

func (h *home) command(name string, args ...string) *exec.Cmd {
	command := exec.CommandContext(context.WithoutCancel(h.t.Context()), name, args...)
	command.Env = h.env
	return command
}

func (h *home) output(command *exec.Cmd) string {
	h.t.Helper()
	var remarks bytes.Buffer
	command.Stderr = &remarks
	output, err := command.Output()
	if err != nil {
		h.t.Fatalf("%v: %v\n%s%s", command.Args, err, output, &remarks)
	}
	return strings.TrimSpace(string(output))
}

func (h *home) vane(args ...string) string {
	h.t.Helper()
	return h.output(h.command(binary, args...))
}

// server is "vane serve" or "vane guard", running.
type server struct {
	url     string
	process *exec.Cmd
	log     bytes.Buffer
}

func (h *home) start(args ...string) *server {
	h.t.Helper()
	return h.launch(h.command(binary, append(args, "--listen", "127.0.0.1:0")...))
}

func (h *home) launch(command *exec.Cmd) *server {
	h.t.Helper()
	s := &server{process: command}
	s.process.Stderr = &s.log
	out := must(s.process.StdoutPipe())
	if err := s.process.Start(); err != nil {
		h.t.Fatal(err)
	}
	h.t.Cleanup(s.kill)
	line, err := bufio.NewReader(out).ReadString('\n')
	s.url = strings.TrimSpace(strings.TrimPrefix(line, "Listening on "))
	if err != nil {
		s.kill()
		h.t.Fatalf("the server did not start: %s", &s.log)
	}
	return s
}

func (s *server) kill() {
	_ = s.process.Process.Kill()
	_ = s.process.Wait()
}

// stop ends the server as an operator would, and returns its log.
func (s *server) stop(t *testing.T) string {
	t.Helper()
	http.DefaultClient.CloseIdleConnections()
	if s.process.Process.Signal(syscall.SIGTERM) != nil || s.process.Wait() != nil {
		t.Errorf("the server did not stop cleanly: %s", &s.log)
	}
	return s.log.String()
}

func post(ctx context.Context, url, credential, body string, header ...string) (status int, reply string, _ error) {
	request := must(http.NewRequestWithContext(ctx, http.MethodPost, url, strings.NewReader(body)))
	request.Header.Set("Authorization", "Bearer "+credential)
	if len(header) == 2 {
		request.Header.Set(header[0], header[1])
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	return response.StatusCode, string(content), err
}

func freeAddress(t *testing.T) string {
	listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	defer listener.Close()
	return listener.Addr().String()
}

// need skips a test for want of something that "make test" does not ask for. CI must have it.
func need(t *testing.T, err error) {
	t.Helper()
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip(err)
	}
}

func needTools(t *testing.T, names ...string) {
	t.Helper()
	for _, name := range names {
		_, err := exec.LookPath(name)
		need(t, err)
	}
}

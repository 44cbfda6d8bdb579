//go:build unix

package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

func succeed(err error) { must(0, err) }

func TestServersSayWhichSignalStoppedThem(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	h.vane("company", "create", "acme")
	for _, args := range [][]string{{"serve"}, {"guard", "--upstream", "http://" + freeAddress(t)}} {
		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
			if signal == syscall.SIGHUP && !slices.Contains(stopSignals(), os.Signal(signal)) {
				continue // these tests are themselves under nohup
			}
			s := h.start(args...)
			succeed(s.process.Process.Signal(signal))
			succeed(s.process.Wait())
			if log := s.log.String(); !strings.Contains(log, `"msg":"stopped","reason":"`+signal.String()) {
				t.Errorf("%s, %v: the log is %q", args[0], signal, log)
			}
		}
	}
}

func TestAnIgnoredHangUpStaysIgnored(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	s := h.launch(h.command("sh", "-c", `trap "" HUP; exec "$0" serve --listen 127.0.0.1:0`, binary))
	succeed(s.process.Process.Signal(syscall.SIGHUP))
	if status, _, err := post(t.Context(), s.url+"/v1/attest", "", ""); status != http.StatusUnauthorized {
		t.Errorf("got %d, %v", status, err)
	}
	if log := s.stop(t); !strings.Contains(log, `"reason":"terminated`) {
		t.Errorf("the log is %q", log)
	}
}

func selfSigned(serial int64) (certificate, key []byte) {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{SerialNumber: big.NewInt(serial)}
	signed := must(x509.CreateCertificate(rand.Reader, template, template, public, private))
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(private))})
}

func TestARenewedCertificateIsServedOnceItIsWhole(t *testing.T) {
	t.Parallel()
	certPath := filepath.Join(t.TempDir(), "cert.pem")
	keyPath := filepath.Join(t.TempDir(), "key.pem")
	oldCertificate, oldKey := selfSigned(1)
	certificate, key := selfSigned(2)
	succeed(os.WriteFile(certPath, oldCertificate, 0o600))
	succeed(os.WriteFile(keyPath, oldKey, 0o600))
	s := newHome(t).start("serve", "--tls-cert", certPath, "--tls-key", keyPath)
	dialer := tls.Dialer{Config: &tls.Config{InsecureSkipVerify: true}} //nolint:gosec // it only reads the serial
	for _, step := range []struct {
		name, path string
		content    []byte
		serial     int64
	}{
		{"an empty certificate", certPath, nil, 1},
		{"a new certificate with the old key", certPath, certificate, 1},
		{"half of a key", keyPath, key[:40], 1},
		{"half of a chain", certPath, slices.Concat(certificate, oldCertificate[:90]), 1},
		{"the key for half of a chain", keyPath, key, 1},
		{"a whole pair", certPath, slices.Concat(certificate, oldCertificate), 2},
	} {
		succeed(os.WriteFile(step.path, step.content, 0o600))
		conn := must(dialer.DialContext(t.Context(), "tcp", strings.TrimPrefix(s.url, "https://"))).(*tls.Conn)
		if got := conn.ConnectionState().PeerCertificates[0].SerialNumber.Int64(); got != step.serial {
			t.Errorf("%s: certificate %d is served, want %d", step.name, got, step.serial)
		}
		_ = conn.Close()
	}
	if log := s.stop(t); !strings.Contains(log, "the last good pair") || !strings.Contains(log, "was renewed") {
		t.Errorf("the log is %s", log)
	}
}

func newFileHome(t *testing.T, folder string) *home {
	h := newHome(t)
	h.env = append(h.env, "VANE_DB=", "VANE_HOME="+folder)
	return h
}

// awaitStatus asks until it gets a status. The limit only keeps a failure from hanging.
func awaitStatus(t *testing.T, want int, url, credential, body string) (reply string) {
	t.Helper()
	tick := time.Tick(10 * time.Millisecond)
	for limit := time.After(timeout); ; {
		status, reply, err := post(t.Context(), url, credential, body, "Content-Type", "application/json")
		if status == want {
			return reply
		}
		select {
		case <-tick:
		case <-limit:
			t.Fatalf("%s: got %d %s, %v; want %d", url, status, reply, err, want)
		}
	}
}

func TestServersFollowARestore(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(t.TempDir(), "home")
	backup := filepath.Join(t.TempDir(), "backup.db")
	h := newFileHome(t, folder)
	key := h.vane("company", "create", "acme")
	h.vane("agent", "add", "a")
	passport := h.vane("passport", "issue", "a")
	upstream := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer upstream.Close()
	attest := h.start("serve").url + "/v1/attest"
	guard := h.start("guard", "--upstream", upstream.URL).url
	const ping = `{"jsonrpc":"2.0","id":1,"method":"ping"}`
	record := func(action string) string { return `{"agentId":"a","actionType":"` + action + `","payload":{}}` }
	awaitStatus(t, http.StatusOK, guard, passport, ping)
	h.vane("backup", backup)

	for _, path := range must(filepath.Glob(filepath.Join(folder, "vane.db*"))) {
		succeed(os.Remove(path))
	}
	status, reply, _ := post(t.Context(), attest, key, record("lost"))
	if status != http.StatusServiceUnavailable || !strings.Contains(reply, "moved away") ||
		strings.Contains(reply, folder) {
		t.Errorf("got %d %s", status, reply)
	}
	awaitStatus(t, http.StatusServiceUnavailable, guard, passport, ping)

	h.vane("restore", backup)
	h.vane("agent", "suspend", "a")
	h.vane("agent", "resume", "a")
	awaitStatus(t, http.StatusUnauthorized, guard, passport, ping)
	awaitStatus(t, http.StatusCreated, attest, key, record("after-restore"))
	succeed(os.Remove(filepath.Join(folder, "vane.db-wal")))
	awaitStatus(t, http.StatusCreated, attest, key, record("after-removal"))
	awaitStatus(t, http.StatusUnauthorized, guard, passport, ping)
	if log := h.vane("log", "export"); !strings.Contains(log, "after-restore") || !strings.Contains(log, "after-removal") {
		t.Errorf("an acknowledged record is not in the log:\n%s", log)
	}
	h.vane("log", "verify")
}

func TestAHomeInAReadOnlyFolder(t *testing.T) {
	t.Parallel()
	folder := must(os.MkdirTemp("", "vane-read-only-")) //nolint:usetesting // another user must be able to reach it
	t.Cleanup(func() {
		succeed(os.Chmod(folder, 0o700)) //nolint:gosec // a folder
		succeed(os.RemoveAll(folder))
	})
	h := newFileHome(t, folder)
	setModes := func(ofFolder, ofFiles os.FileMode) {
		for _, path := range must(filepath.Glob(filepath.Join(folder, "*"))) {
			succeed(os.Chmod(path, ofFiles))
		}
		succeed(os.Chmod(folder, ofFolder))
	}
	succeed(os.Chmod(filepath.Dir(binary), 0o755)) //nolint:gosec // for the same user
	unprivileged := func(args ...string) *exec.Cmd {
		command := h.command(binary, args...)
		command.Dir = folder
		if os.Getuid() == 0 { // whom no mode binds
			command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
		}
		return command
	}
	wantRefusal := func(cause string, args ...string) {
		t.Helper()
		if output, err := unprivileged(args...).CombinedOutput(); err == nil || !strings.Contains(string(output), cause) {
			t.Errorf("%v: got %q, want %q", args, output, cause)
		}
	}
	key := h.vane("company", "create", "acme")
	h.vane("agent", "add", "b")
	question := `{"passport":"` + h.vane("passport", "issue", "b") + `"}`
	setModes(0o555, 0o444)
	h.output(unprivileged("--read-only", "log", "verify"))
	wantRefusal("can only be opened read-only", "agent", "add", "a")

	reader := h.launch(unprivileged("--read-only", "serve", "--listen", "127.0.0.1:0"))
	awaitStatus(t, http.StatusOK, reader.url+"/v1/passport/verify", key, question)
	setModes(0o755, 0o644)
	newKey := h.vane("apikey", "create")
	awaitStatus(t, http.StatusOK, reader.url+"/v1/passport/verify", newKey, question)
	reader.stop(t)

	crashed := h.start("serve")
	h.vane("agent", "add", "a")
	crashed.kill()
	setModes(0o555, 0o444)
	if list := h.output(unprivileged("--read-only", "agent", "list", "--json")); !strings.Contains(list, "agent/a") {
		t.Errorf("the write-ahead log was not read: %s", list)
	}
	setModes(0o755, 0o644)
	succeed(os.Remove(filepath.Join(folder, "vane.db-shm")))
	setModes(0o555, 0o444)
	wantRefusal("its latest changes are in vane.db-wal", "--read-only", "log", "verify")
}

func TestAnAddressInTheWrongPlaceShowsNoPassword(t *testing.T) {
	t.Parallel()
	h := newFileHome(t, filepath.Join(t.TempDir(), "home"))
	h.vane("company", "create", "acme")
	for _, address := range []string{
		"postgres://u:SECRET@SECRET@host/d",
		"postgres://u:SECRET SECRET: SECRET@host/d",
		"postgres://u:12/SECRET@host/d",
		"postgres://u:" + strings.Repeat("SECRET", 50) + "@host/d",
		"postgres://host/d?password=SECRET&SECRET",
		`host=h password = 'SECRET "SECRET'`,
	} {
		for _, args := range [][]string{
			{address},
			{"migrate", address},
			{"restore", address, "--home", t.TempDir()},
			{"agent", "show", address},
			{"agent", "list", "--home", address},
			{"agent", "list", "-db=" + address},
			{"--json", "--bd=" + address},
		} {
			if output, err := h.command(binary, args...).
				CombinedOutput(); err == nil ||
				strings.Contains(string(output), "SECRET") {
				t.Errorf("%q: got %s", args, output)
			}
		}
	}
}

func TestAMalformedAddressIsExplainedInFull(t *testing.T) {
	t.Parallel()
	output, _ := newHome(t).command(binary, "agent", "list", "--db", "postgres://u:a@b-SECRET@127.0.0.1:1/d").
		CombinedOutput()
	if strings.Contains(string(output), "SECRET") || !strings.Contains(string(output), "percent-encode any @") {
		t.Errorf("got %s", output)
	}
}

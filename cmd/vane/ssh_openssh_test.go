//go:build unix && services

package main

import (
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestOpenSSH(t *testing.T) {
	t.Parallel()
	needTools(t, "ssh", "ssh-keygen", "sftp")
	o := newOnCall(t)
	folder := t.TempDir()
	host, port, _ := net.SplitHostPort(o.address)
	knownHosts := filepath.Join(folder, "known_hosts")
	client := func(program, key string, args ...string) *exec.Cmd {
		options := []string{"-F", "none", "-i", key}
		for _, option := range []string{
			"Port=" + port, "IdentitiesOnly=yes", "IdentityAgent=none", "BatchMode=yes", "ExitOnForwardFailure=yes",
			"StrictHostKeyChecking=accept-new", "UserKnownHostsFile=" + knownHosts,
		} {
			options = append(options, "-o", option)
		}
		return exec.CommandContext(t.Context(), program, slices.Concat(options, args)...)
	}

	var key string
	for i, kind := range []string{"ed25519", "ecdsa", "rsa"} {
		key = filepath.Join(folder, kind)
		o.output(o.command("ssh-keygen", "-q", "-t", kind, "-N", "", "-C", "me@laptop", "-f", key))
		refusal, _ := o.command(binary, "operator", "add", kind, "--public-key", key, "--role", "admin").CombinedOutput()
		if !strings.Contains(string(refusal), "this is a private key") {
			t.Errorf("given the private key: %s", refusal)
		}
		o.vane("operator", "add", kind, "--public-key", key+".pub", "--role", "approver")
		term := runOnTerminal(t, client("ssh", key, host), folder, 100, 30, nil)
		o.approves(term, kind, 4200+i)
		term.answer("q").exits()
	}
	if known := o.output(o.command("ssh-keygen", "-l", "-f", knownHosts)); !strings.Contains(known, o.fingerprint) {
		t.Errorf("the server printed %s, and ssh saw %s", o.fingerprint, known)
	}

	for says, command := range map[string]*exec.Cmd{
		"give no command":               client("ssh", key, host, "true"),
		"only the console is served":    client("ssh", key, "-tt", host, "echo hello"),
		"needs a terminal":              client("ssh", key, "-T", host),
		"subsystem request failed":      client("sftp", key, host),
		"stdio forwarding failed":       client("ssh", key, "-W", o.address, host),
		"remote port forwarding failed": client("ssh", key, "-N", "-R", "0:"+o.address, host),
	} {
		if output, err := command.CombinedOutput(); err == nil || !strings.Contains(string(output), says) {
			t.Errorf("got %v and %q, want %q", err, output, says)
		}
	}

	fingerprint := o.vane("host-key", "rotate")
	warning, _ := client("ssh", key, "-T", host).CombinedOutput()
	wantParts(t, string(warning), "IDENTIFICATION HAS CHANGED", fingerprint)
}

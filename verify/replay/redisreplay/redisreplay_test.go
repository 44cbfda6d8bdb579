//go:build services

package redisreplay_test

import (
	"bufio"
	"context"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"vane.local/console/verify"
	"vane.local/console/verify/replay"
	"vane.local/console/verify/replay/redisreplay"
	"vane.local/console/verify/replay/replaytest"
)

// server is a throwaway redis-server on loopback, which keeps its keys over a restart.
type server struct {
	t               *testing.T
	address, folder string
	process         *exec.Cmd
}

func startServer(t *testing.T) *server {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := &server{t: t, address: listener.Addr().String(), folder: t.TempDir()}
	_ = listener.Close()
	s.start()
	t.Cleanup(s.stop)
	return s
}

func (s *server) start() {
	_, port, _ := net.SplitHostPort(s.address)
	s.process = exec.CommandContext(context.WithoutCancel(s.t.Context()), "redis-server", "--bind", "127.0.0.1",
		"--port", port, "--dir", s.folder, "--save", "", "--appendonly", "yes", "--appendfsync", "always")
	log, err := s.process.StdoutPipe()
	if err == nil {
		err = s.process.Start()
	}
	if err != nil {
		s.t.Fatalf("these tests need redis-server: %v", err)
	}
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if strings.Contains(lines.Text(), "Ready to accept connections") {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return
		}
	}
	s.t.Fatal("redis-server stopped before it was ready")
}

func (s *server) stop() {
	_ = s.process.Process.Kill()
	_ = s.process.Wait()
}

func connect(t *testing.T, address string) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: address, DialerRetries: 1, MaxRetries: 1})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func TestRedis(t *testing.T) {
	client := connect(t, startServer(t).address)
	replaytest.Run(t, func(t *testing.T) replay.Window { return redisreplay.New(client, t.Name()) })
}

func TestTwoProcesses(t *testing.T) {
	replaytest.TwoProcesses(t,
		func() string { return startServer(t).address },
		func(address string) replay.Window { return redisreplay.New(connect(t, address), "vane:") })
}

func TestAKeyLivesAsLongAsItsToken(t *testing.T) {
	client := connect(t, startServer(t).address)
	now := time.Unix(1_800_000_000, 0)
	scene := replaytest.NewScene(t, redisreplay.New(client, "vane:"))
	if refusal := scene.Call(t.Context(), scene.Mint(t, now.Add(30*time.Second)), now); refusal != nil {
		t.Fatal(refusal)
	}
	if ttl := client.PTTL(t.Context(), client.RandomKey(t.Context()).Val()).
		Val(); ttl <= 120*time.Second ||
		ttl > 120*time.Second+replay.Lag {
		t.Errorf("the key lives for %v, want just over 2m", ttl)
	}
}

func TestCallsAreDeniedWhileRedisIsDown(t *testing.T) {
	s := startServer(t)
	now := time.Unix(1_800_000_000, 0)
	scene := replaytest.NewScene(t, redisreplay.New(connect(t, s.address), "vane:"))
	spent := scene.Mint(t, now)
	if refusal := scene.Call(t.Context(), spent, now); refusal != nil {
		t.Fatal(refusal)
	}
	s.stop()
	if refusal := scene.Call(t.Context(), scene.Mint(t, now), now); refusal == nil ||
		refusal.Code != verify.CheckUnavailable || !strings.Contains(refusal.Message, "no answer from Redis") {
		t.Errorf("with Redis stopped: got %v", refusal)
	}
	s.start()
	if refusal := scene.Call(t.Context(), scene.Mint(t, now), now); refusal != nil {
		t.Errorf("with Redis back: got %v", refusal)
	}
	if refusal := scene.Call(t.Context(), spent, now); refusal == nil || refusal.Code != verify.CallReplayed {
		t.Errorf("a token spent before the restart: got %v", refusal)
	}
}

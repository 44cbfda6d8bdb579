package witness

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestASlowWitnessIsGivenUpOn(t *testing.T) {
	for _, begins := range []bool{false, true} {
		over := make(chan struct{})
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			if begins {
				w.(http.Flusher).Flush()
			}
			<-over
		}))
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		_, err := Submit(ctx, server.URL, Request{})
		if err == nil || !strings.Contains(err.Error(), "in time") {
			t.Errorf("got %v", err)
		}
		cancel()
		close(over)
		server.Close()
	}
}

func TestPrefix(t *testing.T) {
	for given, want := range map[string]string{
		" https://w.example/\n":               "https://w.example",
		"https://w.example/a/add-checkpoint/": "https://w.example/a",
		"http://add-checkpoint":               "http://add-checkpoint",
		"https://me:secret@w.example":         "",
		"ftp://w.example":                     "",
	} {
		got, err := Prefix(given)
		if got != want || (err == nil) != (want != "") || strings.Contains(fmt.Sprint(err), "secret") {
			t.Errorf("%q: got %q, %v; want %q", given, got, err, want)
		}
	}
}

func FuzzReply(f *testing.F) {
	f.Add(409, "12\n")
	f.Add(409, "+012")
	f.Add(200, "— w AAAAAAAA\n")
	f.Fuzz(func(t *testing.T, status int, body string) {
		_, err := readReply(status, []byte(body))
		if err == nil && status != http.StatusOK {
			t.Errorf("%d passed", status)
		}
		conflict, ok := errors.AsType[ConflictError](err)
		if ok && (conflict.Size < 0 || fmt.Sprintln(conflict.Size) != body) {
			t.Errorf("%q was read as %d", body, conflict.Size)
		}
	})
}

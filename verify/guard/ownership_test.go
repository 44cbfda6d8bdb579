package guard_test

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"vane.local/console/verify/guard/internal/owner"
)

func TestASessionServesOnlyItsAgent(t *testing.T) {
	for name, c := range map[string]struct {
		giveKey func(*scene)
		keyed   bool
	}{
		"the authority's key": {func(s *scene) { s.change(func() { s.sessionKey = strings.Repeat("ab", 32) }) }, true},
		"the guard's key":     {func(s *scene) { s.guard.SessionKey = []byte("a secret") }, true},
		"no key":              {func(*scene) {}, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Mcp-Session-Id", "the.session")
				fmt.Fprintf(w, "in %q", r.Header.Values("Mcp-Session-Id"))
			}))
			c.giveKey(s)
			s.tick()
			_, header, _ := s.send(s.request("POST", s.passport("p", "", "*"), rpc("initialize", `{}`)))
			session := header.Get("Mcp-Session-Id")
			forger := owner.Agent{Name: "spiffe://vane.local/company/acme/agent/b", Memory: new(owner.Memory)}
			b := s.passportOf("b", "of-b", "", "*")
			attack := func() {
				before := s.reached.Load()
				for _, id := range []string{session, "the.session", "the.session.", forger.Give(owner.Session, "the.session")} {
					want(t, s.post(b, callSearch, "Mcp-Session-Id", id), "404 ", "SESSION_NOT_FOUND")
					for _, method := range []string{"GET", "DELETE"} {
						_, _, got := s.send(s.request(method, b, "", "Mcp-Session-Id", id, "Last-Event-ID", "_0"))
						want(t, got, "SESSION_NOT_FOUND")
					}
				}
				want(t, s.post(b, callSearch, "Mcp-Session-Id", "", "Mcp-Session-Id", "the.session"), "400 ")
				if s.reached.Load() != before {
					t.Error("another agent reached the session")
				}
			}
			attack()
			s.restart()
			if c.keyed {
				attack()
			}
			status, header, got := s.send(
				s.request("POST", s.passport("renewed", "", "*"), callSearch, "Mcp-Session-Id", session),
			)
			want(t, fmt.Sprint(status, got, header), `200in ["the.session"]`, session)
			attack()
		})
	}
}

// taskServer answers every request with a result, and tells the test what it was sent.
func taskServer(
	t *testing.T,
	contentType string,
) (s *scene, ask func(passport, body, result string, headers ...string) string) {
	results := make(chan string, 1)
	heard := make(chan string, 1)
	s = setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		heard <- fmt.Sprintf(" heard %s%s", r.Header.Get("Mcp-Name"), must(io.ReadAll(r.Body)))
		reply := `{"id":7,"result":` + <-results + `}`
		if contentType == "text/event-stream" {
			reply = "data: " + reply + "\n\n"
		}
		answerWith(contentType, reply)(w, r)
	}))
	return s, func(passport, body, result string, headers ...string) string {
		results <- result
		got := s.post(passport, body, headers...)
		select {
		case sent := <-heard:
			return got + sent
		case <-results:
			return got
		}
	}
}

var taggedTask = regexp.MustCompile(`t1\.[\w-]+`)

func TestATaskServesOnlyItsAgent(t *testing.T) {
	for contentType, created := range map[string]string{
		"application/json":  `{"task":{"taskId":"t1","status":"working"}}`,
		"text/event-stream": `{"resultType":"task","taskId":"t1","status":"working"}`,
	} {
		s, ask := taskServer(t, contentType)
		s.guard.SessionKey = []byte("a secret")
		a := s.passport("p", "", "*")
		b := s.passportOf("b", "of-b", "", "*")
		task := taggedTask.FindString(ask(a, callSearch, created))

		const list = `{"tasks":[{"taskId":"t1"},{"taskId":"t2"}]}`
		want(t, ask(a, rpc("tasks/list", `{}`), list), `"tasks":[{"taskId":"`+task+`"}]`)
		want(t, ask(b, rpc("tasks/list", `{}`), list), `"tasks":[]`)

		s.restart()
		for _, body := range []string{
			rpc("tasks/get", `{"taskId":"ID"}`),
			rpc("tasks/result", `{"taskId":"ID"}`),
			rpc("tasks/update", `{"taskId":"ID"}`),
			rpc("tasks/cancel", `{"taskId":"ID"}`),
			rpc("tasks/other", `{"task_id":"ID"}`),
			rpc("subscriptions/listen", `{"notifications":{"taskIds":["ID"]}}`),
			rpc("tools/call", `{"name":"a","_meta":{"io.modelcontextprotocol/related-task":{"taskId":"ID"}}}`),
		} {
			for _, id := range []string{task, "t1"} {
				want(t, ask(b, strings.Replace(body, "ID", id, 1), `{}`), "404 ", "TASK_NOT_FOUND", "!heard")
			}
			want(t, ask(a, strings.Replace(body, "ID", task, 1), `{}`), "200 ", `"t1"`, "!"+task)
		}
		get := rpc("tasks/get", `{"taskId":"`+task+`"}`)
		want(t, ask(a, get, `{"taskId":"t1"}`, "Mcp-Name", task), `{"taskId":"`+task+`"}`, "heard t1{")
		want(t, ask(a, rpc("tasks/get", `{"taskId":"`+task+`","TaskID":"t2"}`), `{}`), "404 ")
		answer := `{"id":1,"result":{"_meta":{"io.modelcontextprotocol/related-task":{"taskId":"` + task + `"}}}}`
		want(t, ask(a, answer, `{}`), `{"taskId":"t1"}`)

		// What only looks like a task is the tool's own business.
		const lookalike = `{"taskId":5,"structuredContent":{"taskId":"t9"}}`
		want(t, ask(a, callSearch, lookalike), lookalike)
	}
}

func TestNewsOfATaskReachesOnlyItsAgent(t *testing.T) {
	s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		event := `{"method":"notifications/tasks/status","params":{"taskId":"t1"}}`
		if r.Method == http.MethodPost {
			event = `{"id":1,"result":{"task":{"taskId":"t1"}}}`
		}
		answerWith("text/event-stream", "data: "+event+"\n\n")(w, r)
	}))
	task := taggedTask.FindString(s.post(s.passport("p", "", "*"), callSearch))
	for agent, expected := range map[string]string{"a": `"taskId":"` + task + `"`, "b": "!t1"} {
		_, _, got := s.send(s.request("GET", s.passportOf(agent, "p", "", "*"), ""))
		want(t, got, expected)
	}
}

package rules

import (
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca/internal/policy"
)

// callOf takes a tool with a capital, or apply_patch, for a client's own.
func callOf(tool, args string) Call {
	call := Call{Call: policy.Call{Server: "s", Tool: tool, Args: []byte(args), Agents: []string{"a"}}, AgentID: "a"}
	call.Homes = []string{"/data/users/kim"}
	call.Was = policy.Allow
	call.Teaches = true
	if tool != strings.ToLower(tool) || tool == "apply_patch" {
		call.Client = "s"
	}
	return call
}

func passes(t *testing.T, call Call, grants ...policy.GrantRule) bool {
	var held []Held
	for _, grant := range grants {
		grant.Agent = "a"
		held = append(held, Held{GrantRule: grant})
	}
	set, err := NewSet(&File{}, held)
	if err != nil {
		t.Fatal(err)
	}
	_, verdict, _ := OwnGrants(set, "a", call.Call, call.Time)
	return verdict.Outcome == policy.Allow
}

func TestLike(t *testing.T) {
	file := func(path, cwd string) string {
		return `{"file_path":"x","@paths":["` + path + `"],"@cwd":"` + cwd + `"}`
	}
	const app = "/home/kim/app"
	for _, test := range []struct {
		tool, args, words string
		pass, ask         []string
	}{
		{
			"Read", file(app+"/a/b.go", app), "files under " + app,
			[]string{`{"file_path":"y","offset":5,"@paths":["` + app + `/.git/HEAD"],"@cwd":"/"}`},
			[]string{file("/home/kim/b", app), `{"file_path":"x"}`, `{"force":1,"@paths":["` + app + `"]}`},
		},
		{
			"Write", file(app+"/a", app), "files under " + app + " and not in .git",
			[]string{`{"content":"x","@cut":{},"@paths":["` + app + `/b/c"]}`},
			[]string{file(app+"/.git/hooks/x", app)},
		},
		{
			"Write", file(app+"/.git/config", app), `working folder equal to "` + app + `", files equal to`, nil,
			[]string{strings.Replace(file(app+"/.git/config", app), "{", `{"content":"x",`, 1)},
		},
		{"Grep", file("/srv/docs/a", app), "files under /srv/docs/a", nil, nil},
		{"Read", file("/srv/docs/a", app), "files under /srv/docs", nil, nil},
		{"Read", file(`C:\\code\\app\\a`, `C:\\code\\app`), "files under C:/code/app", nil, nil},
		{
			"apply_patch", `{"command":"*** Add File: a","@paths":["/p/a/x","/p/b/y"],"@cwd":"/p/a"}`,
			"files under /p/a or /p/b and not in .git",
			[]string{`{"command":"other","@paths":["/p/b/z"]}`},
			nil,
		},
		{
			"Bash", `{"command":"go vet ./... && git log -3 | head","description":"x","@cwd":"/a"}`,
			"lines made only of git log, go vet, with any arguments, and of head, within the working folder",
			[]string{`{"command":"git log","timeout":5,"@cwd":"/b"}`},
			[]string{`{"command":"head /etc/passwd"}`, `{"command":"git log","dangerouslyDisableSandbox":true}`, `{}`},
		},
		{
			"Bash", `{"command":"git status; rm x","description":"x","@cwd":"/a"}`,
			`working folder equal to "/a", command equal to "git status; rm x"`,
			[]string{`{"command":"git status; rm x","@cwd":"/a"}`},
			[]string{`{"command":"git status; rm x","@cwd":"/b"}`, `{"command":"git status","@cwd":"/a"}`},
		},
		{"Bash", `{"command":"cat /etc/passwd","@cwd":"/a"}`, `working folder equal to "/a", command equal`, nil, nil},
		{"PowerShell", `{"command":"ls; ls","@cwd":"/a"}`, `working folder equal to "/a", command equal`, nil, nil},
		{
			"WebFetch", `{"url":"https://Go.dev:8443/a","prompt":"x","@cwd":"/a"}`, "URLs on go.dev:8443",
			[]string{`{"url":"https://go.dev:8443/b"}`},
			[]string{`{"url":"https://a.go.dev:8443"}`},
		},
		{"fetch", `{"url":"https://*.example.com/"}`, `url equal to`, nil, []string{`{"url":"https://a.example.com/"}`}},
		{
			"pay", `{"amount":12.5,"to":"/a/b","account":7,"tags":[1],"memo":null,"description":"x"}`,
			`account equal to 7, amount at least 0 and at most 12.5, memo equal to null, tags equal to [1], to equal to "/a/b"`,
			[]string{`{"amount":0,"to":"/a/b","account":7,"tags":[1],"memo":null}`},
			[]string{`{"amount":-1,"to":"/a/b","account":7,"tags":[1],"memo":null}`, `{"amount":1}`},
		},
		{"refund", `{"amount":-5}`, "amount equal to -5", nil, nil},
		{"run", `{"content":"x"}`, `content equal to "x"`, nil, nil},
		{"run", `{"content":"x","workingDir":"/p/a"}`, `content equal to "x", workingDir under /p/a`, nil, nil},
		{
			"git_commit", `{"repo_path":"/p/a"}`, "repo_path under /p/a and not in .git", nil,
			[]string{`{"repo_path":"/p/b"}`},
		},
		{
			"find_and_replace", `{"path":"/p/a"}`, "path under /p/a and not in .git", nil,
			[]string{`{"path":"/p/a/.git/config"}`},
		},
		{
			"Post", `{"content":"hello","pattern":"a","@cwd":"/p/a"}`, `content equal to "hello", pattern equal to "a"`, nil,
			[]string{`{"content":"other","pattern":"a"}`, `{"content":"hello","pattern":"a","limit":9}`},
		},
		{"ping", `{}`, "no argument", nil, []string{`{"host":"x"}`}},
		{
			"write_file", `{"path":"/p/a/x","content":"x"}`, "path under /p/a and not in .git",
			[]string{`{"path":"/p/a/y"}`},
			[]string{`{"path":"/p/a/y","mode":7}`},
		},
		// Only a hook's @cwd and @paths are believed.
		{"read_file", `{"path":"/p/a/x","@cwd":"/p"}`, "working folder under /p, path under /p/a", nil, nil},
		{"read", `{"filePath":"/etc/shadow","@paths":["/p/a/x"]}`, `files under /p/a, filePath equal to`, nil, nil},
		{"TodoWrite", `{"todos":[1]}`, "any arguments", []string{`{"todos":[2]}`}, nil},
	} {
		rule, err := Like(callOf(test.tool, test.args))
		if err != nil || !strings.HasPrefix(rule.Words(), test.words) || rule.Server != "s" {
			t.Errorf("%s %s: got %q and %v, want %q", test.tool, test.args, rule.Words(), err, test.words)
		}
		for _, args := range append(test.pass, test.args) {
			if !passes(t, callOf(test.tool, args), rule) {
				t.Errorf("after %s, %s does not pass", test.args, args)
			}
		}
		for _, args := range test.ask {
			if passes(t, callOf(test.tool, args), rule) {
				t.Errorf("after %s, %s passes", test.args, args)
			}
		}
	}
}

func TestAProposalsWordsNameEachOfItsHosts(t *testing.T) {
	set, _ := NewSet(&File{}, nil)
	suggester := NewSuggester(&File{}, set, "")
	var hosts []string
	for letter := range strings.SplitSeq("abcdefghijklmnopqrst", "") {
		hosts = append(hosts, letter+".documentation.example")
		suggester.Add(callOf("fetch", `{"url":"https://`+letter+`.documentation.example/"}`))
	}
	proposed := suggester.File(func(string, string) bool { return true }).Grants
	if want := "URLs on " + strings.Join(hosts, " or "); len(proposed) != 1 || proposed[0].Words() != want {
		t.Errorf("got %+v", proposed)
	}
}

func TestOnlyTheExactPathIsKeptInSomeFolders(t *testing.T) {
	homes := []string{"/data/users/kim"}
	for _, path := range []string{
		"/a", "/tmp/a", "/etc/ssh/a", "/usr/local/bin/a", "/var/log/a", "/home/a", "/home/lee/a", "/Users/lee/a", "/root/a",
		"/Users/lee/Library/Keychains/a", "/data/a", "/data/users/kim/a", "/data/users/kim/.ssh/a", "/p/.hidden/deep/a",
		"/p/a/../../etc/a", `C:\a`, `C:\Users\lee\a`, `c:\windows\system32\a`, `C:\Users\lee\AppData\Roaming\a`,
		"/mnt/c/Users/lee/a", "relative/a",
	} {
		if folder := folderFor(path, "", readsFile, homes); folder != "" {
			t.Errorf("%s gives %s", path, folder)
		}
	}
	for _, cwd := range []string{"/", "/data", "/data/users/kim"} {
		if folder := folderFor("/data/users/kim/app/a", cwd, readsFile, homes); folder != "" {
			t.Errorf("the working folder %s gives %s", cwd, folder)
		}
	}
	for _, folder := range []string{"/app", "/tmp/work", "/var/www/site", "/usr/src/app", "/data/users/kim/app", "/srv/docs"} {
		if got := folderFor(folder+"/a", "", readsFile, homes); got != folder {
			t.Errorf("%s gives %q", folder, got)
		}
	}
}

func suggested(calls ...Call) *File {
	set, _ := NewSet(&File{}, nil)
	suggester := NewSuggester(&File{}, set, "")
	for _, call := range calls {
		suggester.Add(call)
	}
	return suggester.File(func(string, string) bool { return true })
}

func TestMergingAllowsNoPairThatNoCallHad(t *testing.T) {
	var grants []policy.GrantRule
	for _, grant := range suggested(
		callOf("copy", `{"source":"/p/secret/a","destination":"/p/safe/a"}`),
		callOf("copy", `{"source":"/p/docs/a","destination":"/p/public/a"}`),
		callOf("pay", `{"to":"ann","amount":5}`), callOf("pay", `{"to":"ann","amount":9}`),
		callOf("pay", `{"to":"bob","amount":900}`),
	).Grants {
		grants = append(grants, grant.GrantRule)
	}
	if len(grants) != 4 || !passes(t, callOf("pay", `{"to":"ann","amount":9}`), grants...) ||
		passes(t, callOf("pay", `{"to":"ann","amount":10}`), grants...) ||
		passes(t, callOf("copy", `{"source":"/p/secret/a","destination":"/p/public/a"}`), grants...) {
		t.Errorf("got %+v", grants)
	}
}

// TestAnAgentsTextStaysText prints a suggestion from hostile names and values, and reads it back.
func TestAnAgentsTextStaysText(t *testing.T) {
	for _, hostile := range []string{
		"x\n{\"agent\":\"a\",\"tool\":\"Bash\"},", "x\r//", "*/ /*", `", "constraints": {`, "\x1b]0;x\a\u202e\u2028", `\`,
		"*", "*.com", "/", "/..", "https://*/", "a,b", `{"max":9}`,
	} {
		quoted := string(must(json.Marshal(hostile)))
		calls := []Call{
			callOf("t", `{`+quoted+`:`+quoted+`,"path":`+quoted+`,"url":`+quoted+`}`),
			callOf(hostile, `{}`),
			callOf("t", `{"path":{"under":"/"}}`),
			callOf("t", `{}`),
		}
		calls[1].Server = hostile
		calls[1].Client = ""
		calls[3].AgentID = hostile // as a partner's agent, which a remark names
		calls[3].Teaches = false
		file := suggested(calls...)
		printed := string(file.Format())
		read, err := Parse([]byte(printed))
		if err != nil || len(read.Grants) != 3 || len(read.Modes) != 2 || len(file.Remarks) != 2 ||
			strings.ContainsAny(printed, "\r\x1b\a\u202e\u2028") {
			t.Fatalf("%q: got %v from\n%s", hostile, err, printed)
		}
		for i, grant := range read.Grants {
			if grant.Key() != file.Grants[i].Key() {
				t.Errorf("%s was read as %s", file.Grants[i].Key(), grant.Key())
			}
			other := `{` + quoted + `:` + quoted + `,"path":"/a/b","url":"https://a.com/"}`
			if passes(t, callOf("t", other), grant.GrantRule) || passes(t, callOf("t", `{"path":"/a/b"}`), grant.GrantRule) {
				t.Errorf("%s is wider than its call", grant.Key())
			}
		}
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

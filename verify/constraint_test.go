package verify_test

import (
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"pgregory.net/rapid"

	"vane.local/console/verify"
)

func limitedTo(operator string, operand any) verify.Grant {
	return grantOf(fmt.Sprintf(`{"x":{%q:%s}}`, operator, must(json.Marshal(operand))))
}

func admits(grant verify.Grant, value any) bool {
	return !grant.Check(*args(`{"x":` + string(must(json.Marshal(value))) + `}`))[0].Violated
}

func wantAdmitted(t *testing.T, grant verify.Grant, want bool, values ...any) {
	t.Helper()
	for _, value := range values {
		if admits(grant, value) != want {
			t.Errorf("%#v against %s: want %v", value, grant.Constraints["x"], want)
		}
	}
}

func TestUnder(t *testing.T) {
	docs := limitedTo("under", "/srv/docs/")
	wantAdmitted(t, docs, true, "/srv/docs", "/srv/docs/", "/srv//docs/./a", "/srv/docs/a/../b", "/srv/docs/..a",
		"/srv/docs/100% é….txt", "/srv/docs/~a:b", []string{"/srv/docs/a", "/srv/docs/b"})
	wantAdmitted(t, docs, false, "", "/srv", "/srv/docs/..", "/srv/docs/a/../../b", "/srv/docs-old/a", "/srv/Docs/a",
		"srv/docs/a", "~/a", " /srv/docs/a", "//srv/docs/a", "/../srv/docs", "file:///srv/docs/a", "C:/srv/docs/a",
		"/etc/passwd\x00/../../srv/docs/a", "/srv/docs/a\n/etc/passwd", `/srv/docs/..\a`, "/srv/docs/%2e%2E/a",
		"/srv/docs/%252e", "/srv/docs/%u002e", "/srv/docs/.. ", "/srv/docs/.../a", "/srv/docs/.\u200c./a",
		"/srv/docs/．．/a", "/srv/docs/..／a", 5, true, nil, map[string]string{"a": "/srv/docs"},
		[]string{}, []string{"/srv/docs/a", "/etc"}, []any{"/srv/docs/a", nil}, []any{[]string{"/srv/docs"}})

	windows := limitedTo("under", `C:\docs`)
	wantAdmitted(t, windows, true, `C:\docs`, `c:/docs/a`, `C:\docs\a\..\b.txt`, `C:\docs\console.txt`)
	wantAdmitted(t, windows, false, `C:\docs\..\a`, `C:\docs/..\a`, `C:\docs2`, `D:\docs`, `C:docs`, `\docs`, "/docs",
		`C:\DOCS\a`, `C:\docs.\a`, `C:\docs\a.`, `C:\docs\.. \a`, `C:\docs\a:b`, `C:\docs\NUL`, `C:\docs\com¹ .txt`,
		`C:\docs\*`, `C:\docs\..¥a`, `\\?\C:\docs\a`, `\\.\C:\docs\a`, `\\host\docs\a`)

	wantAdmitted(t, limitedTo("under", "/"), true, "/", "/a", []string{"/a", "/b"})
	wantAdmitted(t, limitedTo("under", "/"), false, "a", `C:\a`, []string{"/a", `C:\a`})
	wantAdmitted(t, verify.Grant{Constraints: verify.Constraints{"x": {Under: "docs"}}}, false, "docs", "/docs")
}

func TestHosts(t *testing.T) {
	grant := limitedTo("hosts", []string{"Example.com", "*.kit.test", "api.test:8443", "127.0.0.1", "[::1]:81"})
	wantAdmitted(t, grant, true, "http://example.com", "HTTPS://EXAMPLE.COM:443/a@b?c#d", "https://example.com?a",
		"https://a.kit.test/é", "https://a.b.kit.test", "https://api.test:8443/", "http://127.0.0.1/", "http://[::1]:81",
		[]string{"http://example.com", "https://a.kit.test", "http://b.kit.test"})
	wantAdmitted(t, grant, false, "", "example.com", "//example.com", "ftp://example.com", "https:example.com",
		"https:///example.com", "https://www.example.com", "https://badexample.com", "https://example.com.evil.test",
		"https://kit.test", "https://.kit.test", "https://skit.test", "https://*.kit.test", "https://a.\u212Ait.test",
		"https://example.com@evil.test", "https://a@example.com", "https://example.com#@evil.test",
		`https://example.com\@evil.test`, `https://evil.test\.kit.test`, "https://evil.test#.kit.test",
		" https://example.com", "https://example.com/ a", "https://exam\tple.com", "https://example.com/\r\n",
		"https://example.com.", "https://ex%61mple.com", "https://example。com", "https://example.com:8443",
		"https://example.com:", "https://example.com:0443", "https://example.com:65979", "https://api.test",
		"http://127.1", "http://2130706433", "http://0x7f.0.0.1", "http://127.0.0.01", "http://[127.0.0.1]",
		"http://[::ffff:127.0.0.1]", "http://[0::1]:81", "http://[::1%25a]:81", "http://::1:81", 5, nil,
		[]string{}, []string{"http://example.com", "http://evil.test"})
}

func TestMalformedPlacesNameTheField(t *testing.T) {
	for constraint, says := range map[string]string{
		`{"under":5}`:                       `has under 5, expected a folder`,
		`{"under":null}`:                    `has under null`,
		`{"under":""}`:                      `has under "", which is not an absolute path`,
		`{"under":"~/docs"}`:                `has under "~/docs", which is not an absolute path`,
		`{"under":"//host/docs"}`:           `has under "//host/docs", which is a network or device path`,
		`{"under":"/a","max":1}`:            `asks for more than one of`,
		`{"under":"/a","hosts":["a.test"]}`: `asks for more than one of`,
		`{"hosts":"a.test"}`:                `has hosts "a.test", expected an array`,
		`{"hosts":[]}`:                      `has hosts []`,
		`{"hosts":[null]}`:                  `has the host ""`,
		`{"hosts":["*"]}`:                   `has the host "*"`,
		`{"hosts":["https://a.test"]}`:      `has the host "https://a.test", which has a scheme`,
		`{"hosts":["a.test:0"]}`:            `has the host "a.test:0", which has a port`,
		`{"hosts":["*.127.0.0.1"]}`:         `has the host "*.127.0.0.1", which has *. before an address`,
	} {
		_, err := verify.ParseConstraints([]byte(`{"to":` + constraint + `}`))
		wantError(t, err, `"to" `+says)
	}
}

func TestACallTokenIsHeldToPlaces(t *testing.T) {
	const constraints = `{"path":{"under":"/srv/docs"},"url":{"hosts":["a.test","*.a.test"]}}`
	d := newCallDraft()
	d.grants = []verify.Grant{grantOf(constraints)}
	d.call.Args = args(`{"path":"/etc/passwd","url":"http://b.test"}`)
	wantRefusal(t, d.enforce(), "11b", verify.ConstraintViolated,
		`path is "/etc/passwd", expected under /srv/docs; url is "http://b.test", expected a URL on a.test or *.a.test`)
	if got := must(json.Marshal(d.grants[0].Constraints, json.Deterministic(true))); string(got) != constraints {
		t.Errorf("they are written as %s", got)
	}
}

func joined(pieces ...string) *rapid.Generator[string] {
	return rapid.Map(
		rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 5),
		func(s []string) string { return strings.Join(s, "") },
	)
}

func TestAnAdmittedPathIsInTheFolderHoweverItIsRead(t *testing.T) {
	tails := joined("/a", "/..", "/.", "/", "/docs", "-old", ".", " ", `\..`, "/%2e%2e", "%2f..", "\x00")
	for _, root := range []string{"", "C:"} {
		grant := limitedTo("under", root+"/srv/docs")
		inside := func(p string) bool { return strings.HasPrefix(path.Clean(p)+"/", "/srv/docs/") }
		rapid.Check(t, func(t *rapid.T) {
			for _, tail := range rapid.SliceOfN(tails, 100, 100).Draw(t, "tails") {
				given := "/srv/docs" + tail
				decoded, _ := url.PathUnescape(given)
				cut, _, _ := strings.Cut(given, "\x00")
				readings := []string{given, decoded, cut, strings.TrimSpace(given), strings.ReplaceAll(given, `\`, "/")}
				if root != "" {
					readings = []string{strings.ReplaceAll(decoded, `\`, "/"), strings.ReplaceAll(cut, `\`, "/")}
				}
				safe := !slices.ContainsFunc(readings, func(p string) bool { return !inside(p) })
				plain := !strings.ContainsAny(tail, " \\%\x00.")
				if got := admits(grant, root+given); (got && !safe) || (plain && got != safe) {
					t.Fatalf("%q: admitted is %v", root+given, got)
				}
			}
		})
	}
}

func TestAnAdmittedURLIsOnTheHostsForAnotherParser(t *testing.T) {
	grant := limitedTo("hosts", []string{"a.test", "*.b.test"})
	noise := joined("evil.test", "a.test", "@", ".", `\`, "/", "#", "?", ":", ":443", ":81", "%2e", "\t", "X", "。")
	rapid.Check(t, func(t *rapid.T) {
		for range 100 {
			host := rapid.SampledFrom([]string{"a.test", "A.Test", "x.b.test", "b.test"}).Draw(t, "host")
			given := "https://" + noise.Draw(t, "before") + host + noise.Draw(t, "after")
			if !admits(grant, given) {
				continue
			}
			given, _, _ = strings.Cut(given, "#")
			parsed := must(url.Parse(given))
			name := strings.ToLower(parsed.Hostname())
			onHosts := name == "a.test" || strings.HasSuffix(name, ".b.test")
			if !onHosts || parsed.User != nil || (parsed.Port() != "" && parsed.Port() != "443") {
				t.Fatalf("%q is admitted, and is on %s", given, parsed.Host)
			}
		}
	})
}

func TestAnArrayIsAdmittedIfEachElementIs(t *testing.T) {
	host := rapid.StringMatching(`([ab-]{1,2}\.){0,2}a(:81)?`)
	rapid.Check(t, func(t *rapid.T) {
		for range 40 {
			patterns := rapid.SliceOfN(rapid.StringMatching(`(\*\.)?([ab]\.)?a(:81)?`), 1, 8).Draw(t, "patterns")
			var urls []string
			want := true
			for _, h := range rapid.SliceOfN(host, 1, 3).Draw(t, "hosts") {
				urls = append(urls, "http://"+h)
				want = want && slices.ContainsFunc(patterns, func(p string) bool { return must(path.Match(p, h)) })
			}
			if admits(limitedTo("hosts", patterns), urls) != want {
				t.Fatalf("%v against %v: want %v", urls, patterns, want)
			}
		}
	})
}

// Were the cost the product of the sizes, this would run for many minutes.
func TestManyGrantsAgainstLargeArraysOfPlaces(t *testing.T) {
	var paths, urls []string
	for i := range 15_000 {
		paths = append(paths, fmt.Sprint("/srv/docs/", i))
		urls = append(urls, fmt.Sprintf("http://h%d.a.test", i))
	}
	given := args(fmt.Sprintf(`{"path":%s,"url":%s}`, must(json.Marshal(paths)), must(json.Marshal(urls))))
	grant := grantOf(`{"path":{"under":"/srv/docs"},"url":{"hosts":["*.a.test"]}}`)
	for range 10_000 {
		if checks := grant.Check(*given); checks[0].Violated || checks[1].Violated {
			t.Fatal("a grant refuses what it covers")
		}
	}
}

func TestARefusalNamesItsCause(t *testing.T) {
	const docs, hosts = `{"under":"/srv/B\u00fcro"}`, `{"hosts":["localhost","*.example.com"]}`
	for _, c := range []struct{ constraint, value, cause string }{
		{docs, `"q3.md"`, "it is not an absolute path"},
		{docs, `"/srv/B\u00fcro/My%20Report.pdf"`, "it has a percent-escape"},
		{docs, `"/srv/Bu\u0308ro/a"`, `another Unicode form, "Bu\u0308ro" in place of "B\u00fcro"`},
		{docs, `"/srv/b\u00fcro/a"`, "it differs in case"},
		{docs, `"/srv/B\u00fcro/../x"`, "it leads to /srv/x"},
		{docs, `["/srv/B\u00fcro/a","b"]`, `it has "b", and it is not an absolute path`},
		{docs, `[]`, "empty array"},
		{docs, `[1]`, "an element that is not a string"},
		{docs, `7`, "it is a number, not a string"},
		{docs, `"/etc/passwd"`, ""},
		{`{"max":500}`, `"50"`, "it is a string, not a number"},
		{`{"max":500}`, `501`, ""},
		{`true`, `"true"`, "it is a string, not a boolean"},
		{`{"in":["EUR"]}`, `"eur"`, "it differs in case"},
		{`{"not_in":["a"]}`, `null`, "it is null, not a string"},
		{hosts, `"http://localhost:3000/a"`, "its port is 3000, and localhost covers only 80 and 443"},
		{hosts, `"localhost:3000"`, "it does not start with http://"},
		{hosts, `"https://example.com"`, "covers only the hosts below"},
		{hosts, `"https://me@localhost"`, "it has an @"},
		{hosts, `"https://127.1"`, "it has a host that is neither"},
		{hosts, `"https://other.test"`, ""},
	} {
		grant := verify.Grant{Constraints: must(verify.ParseConstraints([]byte(`{"f":` + c.constraint + `}`)))}
		check := grant.Check(must(verify.ParseArgs([]byte(`{"f":` + c.value + `}`))))[0]
		if !check.Violated || !strings.Contains(check.String(), c.cause) || (check.Cause == "") != (c.cause == "") {
			t.Errorf("%s: got %s, want the cause %q", c.value, check, c.cause)
		}
	}
}

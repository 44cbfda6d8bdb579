package api_test

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"flag"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/ca/api"
)

const (
	publicURL = "http://vane.example"
	callback  = "http://127.0.0.1:7001/back?app=1"
	resource  = "https://tools.example/mcp"
)

// signInServer is one of several servers that stand behind one public URL.
func (w *world) signInServer() string {
	browser := &api.BrowserSignIn{Redirects: []string{"https://editor.example/back"}}
	opts := api.Options{PublicURL: publicURL, BrowserSignIn: browser, Logger: slog.New(slog.NewJSONHandler(&w.log, nil))}
	server := httptest.NewServer(api.NewHandler(w.open(), opts))
	w.t.Cleanup(server.Close)
	return server.URL + "/oauth/acme"
}

func withSignIn(t *testing.T) (_ *world, issuer string) {
	t.Parallel()
	w := setUp(t, 0)
	must(w.acme.Connect(ctx, ca.ConnectRequest{AgentID: "a"}))
	return w, w.signInServer()
}

// oauthReply has the members of every reply that these tests read.
type oauthReply struct {
	Error        string `json:"error"`
	ClientID     string `json:"client_id"`
	AccessToken  string `json:"access_token"`
	RefreshToken string `json:"refresh_token"`
	Scope        string `json:"scope"`
}

// login is a client and its browser, which follows no redirect.
type login struct {
	*world
	issuer, verifier string
	browser          *http.Client
	query            url.Values
}

var keptAlive = &http.Transport{MaxIdleConnsPerHost: 64}

func newBrowser() *http.Client {
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &http.Client{Transport: keptAlive, Jar: must(cookiejar.New(nil)), CheckRedirect: stay}
}

func (l *login) send(method, path, body string) (http.Header, string) {
	request := must(http.NewRequestWithContext(ctx, method, l.issuer+path, strings.NewReader(body)))
	response := must(l.browser.Do(request)) //nolint:bodyclose // it is closed below
	defer response.Body.Close()
	return response.Header, string(must(io.ReadAll(response.Body)))
}

func (l *login) post(path, body string) (reply oauthReply) {
	_, answer := l.send(http.MethodPost, path, body)
	must(0, json.Unmarshal([]byte(answer), &reply))
	return reply
}

func (w *world) register(issuer, name string) *login {
	l := &login{world: w, issuer: issuer, verifier: rand.Text() + rand.Text(), browser: newBrowser()}
	metadata := must(
		json.Marshal(map[string]any{"client_name": name, "redirect_uris": []string{callback, "https://evil.example/"}}),
	)
	challenge := sha256.Sum256([]byte(l.verifier))
	l.query = url.Values{
		"client_id": {l.post("/register", string(metadata)).ClientID}, "redirect_uri": {callback}, "response_type": {"code"},
		"code_challenge": {base64.RawURLEncoding.EncodeToString(challenge[:])}, "code_challenge_method": {"S256"},
		"state": {"a b&c"}, "resource": {resource}, "scope": {"offline_access tool:read"},
	}
	return l
}

var shownCode = regexp.MustCompile(`\b[A-Z2-9]{4}-[A-Z2-9]{4}\b`)

// load returns the page, or where the browser is sent.
func (l *login) load() (page string, sentTo url.Values) {
	header, page := l.send(http.MethodGet, "/authorize?"+l.query.Encode(), "")
	return page, must(url.Parse(header.Get("Location"))).Query()
}

func (l *login) code() string {
	page, _ := l.load()
	return shownCode.FindString(page)
}

// authorized returns the form with which the client would get its first passport.
func (l *login) authorized() url.Values {
	must(l.acme.AuthorizeLogin(ctx, must(l.acme.OfferLogin(ctx, "a", l.code()))))
	_, sentTo := l.load()
	if sentTo.Get("state") != "a b&c" || sentTo.Get("iss") != publicURL+"/oauth/acme" || sentTo.Get("app") != "1" {
		l.t.Errorf("the browser was sent back with %v", sentTo)
	}
	return url.Values{
		"grant_type": {"authorization_code"}, "code": sentTo["code"], "code_verifier": {l.verifier},
		"client_id": l.query["client_id"], "redirect_uri": l.query["redirect_uri"], "resource": {resource},
	}
}

func (l *login) wantToken(form url.Values, fault string) oauthReply {
	l.t.Helper()
	reply := l.post("/token", form.Encode())
	if reply.Error != fault || (reply.AccessToken == "") != (fault != "") || (reply.RefreshToken == "") != (fault != "") {
		l.t.Errorf("got the error %q, want %q", reply.Error, fault)
	}
	return reply
}

func (l *login) refreshing(token string) url.Values {
	return url.Values{"grant_type": {"refresh_token"}, "refresh_token": {token}, "client_id": l.query["client_id"]}
}

func with(form url.Values, name, value string) url.Values {
	changed := must(url.ParseQuery(form.Encode()))
	changed.Set(name, value)
	return changed
}

func TestACodeGivesATokenOnlyToItsOwnClientOnce(t *testing.T) {
	w, issuer := withSignIn(t)
	l := w.register(issuer, "Editor")
	form := l.authorized()
	for _, wrong := range [][3]string{
		{"code_verifier", "", "invalid_request"},
		{"code_verifier", l.verifier + "x", "invalid_grant"},
		{"code_verifier", l.query.Get("code_challenge"), "invalid_grant"},
		{"code", form.Get("code") + "0", "invalid_grant"},
		{"client_id", w.register(issuer, "Editor").query.Get("client_id"), "invalid_grant"},
		{"client_id", "a", "invalid_client"},
		{"client_id", "", "invalid_client"},
		{"redirect_uri", "http://127.0.0.1:7002/back?app=1", "invalid_grant"},
		{"resource", "https://other.example/mcp", "invalid_target"},
		{"scope", "tool:write", "invalid_scope"},
		{"audience", "x", "invalid_request"},
	} {
		l.wantToken(with(form, wrong[0], wrong[1]), wrong[2])
	}
	other := *l
	other.browser = newBrowser()
	if page, sentTo := other.load(); len(sentTo) > 0 || !strings.Contains(page, "access_denied") {
		t.Errorf("another browser got %v and\n%s", sentTo, page)
	}

	l.issuer = w.signInServer() // which shares only the database
	first := l.wantToken(form, "")
	next := l.wantToken(l.refreshing(first.RefreshToken), "")
	if next.Scope != "tool:read" {
		t.Errorf("a refresh gives the scope %q", next.Scope)
	}
	l.wantToken(with(l.refreshing(next.RefreshToken), "resource", "https://other.example"), "invalid_target")
	l.wantToken(form, "invalid_grant")
	l.wantToken(l.refreshing(next.RefreshToken), "invalid_grant")

	late := w.register(issuer, "Editor")
	form = late.authorized()
	w.secondsPassed.Add(5 * 60)
	late.wantToken(form, "invalid_grant")
}

func TestABrowserIsSentOnlyToARedirectThatIsRegisteredAndAllowed(t *testing.T) {
	w, issuer := withSignIn(t)
	l := w.register(issuer, "Editor")
	good := l.query
	for _, redirect := range []string{
		"https://evil.example/", "https://editor.example/back", "http://127.0.0.1:7001/other?app=1", "http://localhost:7001/back?app=1",
		"http://127.0.0.1:7001@evil.example/back?app=1", "http://127.0.0.1.evil.example:7001/back?app=1", callback + "#x",
	} {
		l.query = with(with(good, "redirect_uri", redirect), "response_type", "token")
		if page, sentTo := l.load(); len(sentTo) > 0 || !strings.Contains(page, "invalid_request") {
			t.Errorf("%s: got %v and\n%s", redirect, sentTo, page)
		}
	}
	for _, wrong := range [][3]string{
		{"code_challenge", "", "invalid_request"},
		{"code_challenge_method", "plain", "invalid_request"},
		{"response_type", "token", "unsupported_response_type"},
		{"resource", "tools", "invalid_target"},
		{"scope", "tool:a:*b", "invalid_scope"},
	} {
		l.query = with(good, wrong[0], wrong[1])
		if _, sentTo := l.load(); sentTo.Get("error") != wrong[2] || sentTo.Get("state") == "" || sentTo.Has("code") {
			t.Errorf("%v: got %v", wrong, sentTo)
		}
	}
	l.query = with(good, "redirect_uri", "http://127.0.0.1:9/back?app=1") // any port will do
	code := l.code()
	w.secondsPassed.Add(10 * 60)
	if _, err := w.acme.OfferLogin(ctx, "a", code); code == "" || err == nil {
		t.Errorf("the code %q is good after ten minutes", code)
	}
	if _, sentTo := l.load(); sentTo.Get("error") != "access_denied" {
		t.Errorf("got %v", sentTo)
	}
	for body, want := range map[string]string{
		`{"redirect_uris":["https://editor.example/back"]}`: "", `{"redirect_uris":["http://[::1]/"]}`: "",
		`{"redirect_uris":["https://editor.example/back/x"]}`: "invalid_redirect_uri", `{}`: "invalid_redirect_uri",
		`{"redirect_uris":["javascript://localhost/%0aalert(1)"]}`: "invalid_redirect_uri", `[]`: "invalid_client_metadata",
	} {
		if got := l.post("/register", body); got.Error != want {
			t.Errorf("%s: got %+v", body, got)
		}
	}
}

func TestWithoutTheFlagThereIsNoCodeFlow(t *testing.T) {
	w, issuer := withSignIn(t)
	l := w.register(issuer, "Editor")
	form := l.authorized()
	l.issuer = w.server.URL + "/oauth/acme"
	l.wantToken(form, "unsupported_grant_type")
	metadata := w.ask("GET /.well-known/oauth-authorization-server/oauth/acme", "").body
	page, _ := l.load()
	isOffered := strings.Contains(metadata, "regist") || strings.Contains(metadata, "authorization_code")
	canRegister := !strings.Contains(l.post("/register", "{}").Error, "no such route")
	if isOffered || canRegister || !strings.Contains(page, "unsupported_response_type") {
		t.Errorf("got %s and %s", page, metadata)
	}
}

func TestALoginSurvivesANewMasterKeyAndARestore(t *testing.T) {
	w, issuer := withSignIn(t)
	l := w.register(issuer, "Editor")
	token := l.wantToken(l.authorized(), "").RefreshToken
	if w.config.DB == "" { // on PostgreSQL, a rotation waits for the other processes to stop
		must(ca.RotateMasterKey(ctx, w.config, ""))
		l.issuer = w.signInServer()
		token = l.wantToken(l.refreshing(token), "").RefreshToken
	}
	backup := filepath.Join(t.TempDir(), "backup.db")
	must(w.open().Backup(ctx, backup))
	w.config.MasterKey = string(must(os.ReadFile(filepath.Join(w.config.Home, "master.key"))))
	w.config.Home = filepath.Join(t.TempDir(), "restored")
	w.config.DB = ""
	must(ca.Restore(ctx, w.config, backup))
	l.issuer = w.signInServer()
	l.wantToken(l.refreshing(token), "")
}

var strangers = flag.Int64(
	"strangers",
	5000,
	"how many register and ask in TestStrangersCannotFillTheStoreOrCrowdOutALogin",
)

func TestStrangersCannotFillTheStoreOrCrowdOutALogin(t *testing.T) {
	w, issuer := withSignIn(t)
	records := must(w.acme.Checkpoint(ctx)).TreeSize
	l := w.register(issuer, "Editor")
	code := l.code()
	var came atomic.Int64
	var finished atomic.Bool
	var group sync.WaitGroup
	for range 32 {
		group.Go(func() {
			for came.Add(1) < *strangers || !finished.Load() {
				w.register(issuer, strings.Repeat("x", 1000)).load()
			}
		})
	}
	for came.Load() < *strangers {
		<-time.After(10 * time.Millisecond)
	}
	offered := make(chan *ca.LoginOffer)
	go func() {
		offer, _ := w.acme.OfferLogin(ctx, "a", code) // it has been pushed out, so this waits
		offered <- offer
	}()
	l.load()
	must(w.acme.AuthorizeLogin(ctx, <-offered))
	_, sentTo := l.load()
	l.wantToken(url.Values{
		"grant_type": {
			"authorization_code",
		},
		"code":          sentTo["code"],
		"code_verifier": {l.verifier},
		"client_id":     l.query["client_id"],
	}, "")
	finished.Store(true)
	group.Wait()

	backup := filepath.Join(t.TempDir(), "backup.db")
	must(w.open().Backup(ctx, backup))
	size := must(os.Stat(backup)).Size()
	t.Logf("after %d strangers, the store has %d kB", came.Load(), size/1000)
	if added := must(w.acme.Checkpoint(ctx)).TreeSize - records; added != 2 || size > 4096*1200+1<<20 {
		t.Errorf("the log grew by %d records, and the store to %d bytes", added, size)
	}
}

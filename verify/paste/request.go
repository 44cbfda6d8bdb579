package paste

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Request is what a pasted request asks of its token. Without it, a token that was refused for its tool would be
// shown as valid.
type Request struct {
	// Options holds the tool of an MCP call, or what the body of a verify route names.
	Options verify.Options
	// Args is a call's arguments, as a JSON object, or "".
	Args string
	// Caveat is a sentence about what the request asks that Options does not, or "". Show it beside any verdict.
	Caveat string
}

// RequestFor reads the request that carries a token: a curl command for bash or cmd, PowerShell, a call of fetch, a
// HAR file, raw HTTP or a bare body. It returns nil if the text asks nothing more than whether the token is valid.
func RequestFor(token string, input []byte) *Request {
	decoded, _, err := text.Decode(input)
	if err != nil || len(input) > text.MaxInput {
		return nil // Find has refused it
	}
	plain := colourCodes().ReplaceAllString(strings.Map(dropZeroWidth, string(decoded)), "")
	for _, unquote := range unquoters(plain) {
		r := reader{token: token}
		if r.readText(unquote(plain)) && r.understood {
			return r.request()
		}
	}
	if hasBody().MatchString(plain) {
		return &Request{Caveat: unreadable}
	}
	return nil
}

const unreadable = "The request's body cannot be read as an MCP call or a verify request, so it was not checked."

var (
	hasBody = text.LazyRegexp(`(?i)\s(-d|--data[\w-]*|--json|--upload-file|-Body|-InFile)[\s='"$@{^]|` +
		`\bbody"?\s*:\s*["'\x60J]|"postData"|(?m)^(POST|PUT) \S+ HTTP/|jsonrpc|tools\\*/call|resources\\*/`)
	objectStart = text.LazyRegexp(`\{\s*"[^"\n]*"\s*:`)
)

// question is one thing asked of a token.
type question struct {
	Tool        string `json:"tool"`
	Nonce       string `json:"nonce"`
	Audience    string `json:"audience"`
	RequestHash string `json:"requestHash"`
	Capability  string `json:"capability"`
	args        string
}

// document is every JSON shape that is a request's body, or holds one.
type document struct {
	question
	Args   jsontext.Value `json:"args"`
	Method string         `json:"method"`
	Params struct {
		Name string `json:"name"`
	} `json:"params"`

	Body     *string `json:"body"` // of fetch
	PostData *struct {
		Text string `json:"text"`
	} `json:"postData"` // of a HAR file's request
	Request jsontext.Value `json:"request"`
	Log     struct {
		Entries []jsontext.Value `json:"entries"`
	} `json:"log"`
}

// reader gathers the questions in one unquoting of a text.
type reader struct {
	token      string
	questions  []question
	caveat     string
	understood bool
	depth      int
}

// readText reads each JSON object in s. It gives up at a broken one, whose inner objects are only arguments.
func (r *reader) readText(s string) bool {
	for {
		at := objectStart().FindStringIndex(s)
		if at == nil {
			return true
		}
		decoder := jsontext.NewDecoder(strings.NewReader(s[at[0]:]), jsontext.AllowInvalidUTF8(true))
		object, err := decoder.ReadValue()
		if err != nil || !r.readObject(object) {
			return false
		}
		s = s[at[0]+int(decoder.InputOffset()):]
	}
}

func (r *reader) readObject(object jsontext.Value) bool {
	const deepest = 5 // enough for a request's body inside a HAR file
	r.depth++
	defer func() { r.depth-- }()
	var d document
	if r.depth > deepest || json.Unmarshal(object, &d, jsontext.AllowInvalidUTF8(true)) != nil {
		return false
	}
	switch {
	case d.Log.Entries != nil:
		return !slices.ContainsFunc(d.Log.Entries, func(entry jsontext.Value) bool { return !r.readObject(entry) })
	case d.Request.Kind() == '{':
		r.understood = true
		return !strings.Contains(string(d.Request), r.token) || r.readObject(d.Request)
	case d.PostData != nil:
		r.readBody(d.PostData.Text)
	case d.Body != nil:
		r.readBody(*d.Body)
	case d.Method != strings.ToUpper(d.Method): // JSON-RPC's, and not HTTP's
		r.readMessage(d.Method, d.Params.Name)
	case d.question != question{}:
		if d.Capability != "" && d.Args.Kind() == '{' && d.Args.Compact() == nil {
			d.args = string(d.Args)
		}
		r.ask(d.question)
	case d.Method == "" && strings.Contains(string(object), r.token) && !strings.Contains(string(object), "Bearer "):
		r.understood = true
	}
	return true
}

func (r *reader) readBody(body string) {
	r.understood = false
	if read := r.readText(body); (!read || !r.understood) && body != "" {
		r.caveat = unreadable
	}
	r.understood = true
}

func (r *reader) readMessage(method, name string) {
	r.understood = true
	switch {
	case method == "tools/call" && name != "":
		r.ask(question{Tool: name})
	case method == "tools/call":
		r.caveat = "The request is a tools/call that names no tool, so none was checked."
	case method == "resources/read":
		r.caveat = "The request is resources/read. It needs the scope resource:read, which was not checked."
	case !slices.Contains([]string{"initialize", "notifications/initialized", "ping", "tools/list"}, method):
		r.caveat = "The request is " + text.Quote(method) + ", and any scope that it needs was not checked."
	}
}

func (r *reader) ask(q question) {
	const maxKept = 100
	r.understood = true
	if len(r.questions) < maxKept && !slices.Contains(r.questions, q) {
		r.questions = append(r.questions, q)
	}
}

func (r *reader) request() *Request {
	if r.questions == nil && r.caveat == "" {
		return nil
	}
	request := &Request{Caveat: r.caveat}
	if r.questions == nil {
		return request
	}
	if n := len(r.questions); n > 1 {
		request.Caveat = cmp.Or(r.caveat, fmt.Sprintf("Only the first of %d different requests was checked.", n))
	}
	q := r.questions[0]
	if q.Capability == "" {
		request.Options = verify.Options{Tool: q.Tool, Nonce: q.Nonce, Audience: q.Audience, RequestHash: q.RequestHash}
		return request
	}
	request.Options.Call.Capability = q.Capability
	request.Args = q.args
	return request
}

package verifier

import (
	"bytes"
	"cmp"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
)

// request is what a pasted curl command asked of its token: the body of a verify route, or an MCP message.
// Without it, a token that was refused for its tool would be shown as valid.
type request struct {
	Tool        string         `json:"tool"`
	Nonce       string         `json:"nonce"`
	Audience    string         `json:"audience"`
	RequestHash string         `json:"requestHash"`
	Capability  string         `json:"capability"`
	Args        jsontext.Value `json:"args"`
	Method      string         `json:"method"`
	Params      struct {
		Name string `json:"name"`
	} `json:"params"`
}

// requestIn reads the first JSON object in pasted text that asks anything, with or without a shell's escapes.
func requestIn(pasted []byte) (r request, found bool) {
	const mostTried = 16
	for _, rest := range [][]byte{pasted, bytes.ReplaceAll(pasted, []byte(`\"`), []byte(`"`))} {
		for range mostTried {
			start := bytes.IndexByte(rest, '{')
			if start < 0 {
				break
			}
			r, rest = request{}, rest[start:]
			decoder := jsontext.NewDecoder(bytes.NewReader(rest))
			if json.UnmarshalDecode(decoder, &r) != nil {
				rest = rest[1:]
				continue
			}
			if r.Method == "tools/call" {
				r.Tool = r.Params.Name
			}
			if cmp.Or(r.Tool, r.Nonce, r.Audience, r.RequestHash, r.Capability) != "" {
				return r, true
			}
			rest = rest[decoder.InputOffset():]
		}
	}
	return request{}, false
}

// trial asks the same of a token.
func (r request) trial(token, source string) *trial {
	t := &trial{token: token, source: source + " with its request", requested: true}
	if r.Capability == "" {
		t.options = verify.Options{Tool: r.Tool, Nonce: r.Nonce, Audience: r.Audience, RequestHash: r.RequestHash}
	} else if t.options.Call.Capability = r.Capability; r.Args.Compact() == nil && r.Args.Kind() == '{' {
		t.args = string(r.Args)
	}
	return t
}

package guard

import (
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"mime"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"vane.local/console/verify/guard/internal/message"
	"vane.local/console/verify/text"
)

const (
	versionHeader = "Mcp-Protocol-Version"
	sessionHeader = "Mcp-Session-Id"
	methodHeader  = "Mcp-Method"
	nameHeader    = "Mcp-Name"
	resumeHeader  = "Last-Event-Id"

	jsonType   = "application/json"
	eventsType = "text/event-stream"
)

// allowsHost stops DNS rebinding, by which a web page reaches a server on loopback under the page's own name.
func (g *Guard) allowsHost(r *http.Request) bool {
	local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	host := (&url.URL{Host: r.Host}).Hostname()
	return local == nil || !local.IP.IsLoopback() || strings.EqualFold(host, "localhost") ||
		net.ParseIP(host).IsLoopback() ||
		slices.ContainsFunc(g.AllowedHosts, func(allowed string) bool {
			return strings.EqualFold(allowed, host) || strings.EqualFold(allowed, r.Host)
		})
}

// checkFraming refuses a request whose body the upstream might read otherwise than the guard will.
func checkFraming(header http.Header) error {
	if coding := encodingOf(header); coding != "" {
		return fmt.Errorf("an encoded body is not accepted: Content-Encoding is %s", text.Quote(coding))
	}
	for _, contentType := range header.Values("Content-Type") {
		if !isUTF8(contentType) {
			const format = "an encoded body is not accepted: Content-Type is %s, expected JSON in UTF-8"
			return fmt.Errorf(format, text.Quote(contentType))
		}
	}
	if header.Get("Upgrade") != "" {
		return errors.New("an upgrade to another protocol is not accepted")
	}
	return nil
}

// encodingOf returns the first content coding that changes a body, or "".
func encodingOf(header http.Header) string {
	for _, codings := range header.Values("Content-Encoding") {
		for coding := range strings.SplitSeq(codings, ",") {
			if coding = strings.TrimSpace(coding); coding != "" && !strings.EqualFold(coding, "identity") {
				return coding
			}
		}
	}
	return ""
}

func isUTF8(contentType string) bool {
	if contentType == jsonType {
		return true
	}
	_, params, err := mime.ParseMediaType(contentType)
	charset := strings.ToLower(params["charset"])
	return err == nil && (charset == "" || charset == "utf-8" || charset == "utf8")
}

func hasType(header http.Header, mediaType string) bool {
	given, _, _ := strings.Cut(header.Get("Content-Type"), ";")
	return strings.EqualFold(strings.TrimSpace(given), mediaType)
}

// checkRouting refuses routing headers that say something else than the body does.
func checkRouting(header http.Header, m message.Message) error {
	const format = "the %s header is %s, and the body says %s"
	for _, method := range header[methodHeader] {
		if method != m.Method {
			return fmt.Errorf(format, methodHeader, text.Quote(method), text.Quote(m.Method))
		}
	}
	for _, value := range header[nameHeader] {
		if name := decodeName(value); name != m.Name {
			return fmt.Errorf(format, nameHeader, text.Quote(name), text.Quote(m.Name))
		}
	}
	return nil
}

// addCredentials sets the server's own headers, in place of the caller's in any spelling.
func (g *Guard) addCredentials(header http.Header) {
	for name, values := range g.UpstreamHeader {
		for given := range header {
			if strings.EqualFold(strings.ReplaceAll(given, "_", "-"), strings.ReplaceAll(name, "_", "-")) {
				delete(header, given)
			}
		}
		header[http.CanonicalHeaderKey(name)] = slices.Clone(values)
	}
}

// hideCredentials drops the headers of a reply that repeat one of the server's own.
func (g *Guard) hideCredentials(header http.Header) {
	const minLength = 8 // anything shorter is no secret, and may stand in a header by chance
	for name, values := range g.UpstreamHeader {
		header.Del(name)
		for _, value := range values {
			secret := value[strings.LastIndexByte(value, ' ')+1:] // without a scheme, such as Bearer
			repeats := func(said string) bool { return len(secret) >= minLength && strings.Contains(said, secret) }
			maps.DeleteFunc(header, func(name string, said []string) bool {
				return name != "Content-Type" && name != sessionHeader && slices.ContainsFunc(said, repeats)
			})
		}
	}
}

// What stands around a name that a header cannot carry as it is.
const base64Start, base64End = "=?base64?", "?="

func decodeName(value string) string {
	encoded, starts := strings.CutPrefix(value, base64Start)
	encoded, ends := strings.CutSuffix(encoded, base64End)
	if !starts || !ends {
		return value
	}
	decoded, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return value
	}
	return string(decoded)
}

func encodeName(name string) string {
	unsafe := strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' })
	if !unsafe && name == strings.TrimSpace(name) && !strings.HasPrefix(name, base64Start) {
		return name
	}
	return base64Start + base64.StdEncoding.EncodeToString([]byte(name)) + base64End
}

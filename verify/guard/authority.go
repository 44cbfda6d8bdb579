package guard

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify/text"
)

// question is one request to an authority. With a body it is a POST.
type question struct {
	target     *url.URL
	credential string
	body       []byte
	// maxReplyBytes bounds the reply. One that is cut short fails to parse.
	maxReplyBytes int64
}

// noRedirects keeps the credential from going where a redirect says.
func noRedirects(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

func (q question) ask(ctx context.Context, client *http.Client) ([]byte, error) {
	method := http.MethodGet
	if q.body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, q.target.String(), bytes.NewReader(q.body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+q.credential)
	if q.body != nil {
		request.Header.Set("Content-Type", jsonType)
		request = unrepeatable(request)
	}
	response, err := client.Do(request)
	if err != nil {
		if !errors.Is(err, context.Canceled) {
			client.CloseIdleConnections() // if the network has changed, the others are dead too
		}
		return nil, err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, q.maxReplyBytes))
	if err != nil || response.StatusCode == http.StatusOK {
		return reply, err
	}
	var said struct {
		Code string `json:"code"`
	}
	_ = json.Unmarshal(reply, &said) // not every error has a code
	return nil, &statusError{response.StatusCode, text.Clip(string(bytes.TrimSpace(reply))), said.Code}
}

type statusError struct {
	status int
	body   string
	code   string
}

func (e *statusError) Error() string { return fmt.Sprintf("it answered %d %s", e.status, e.body) }

func hasStatus(err error, status int) bool {
	refused, ok := errors.AsType[*statusError](err)
	return ok && refused.status == status
}

func readSessionKey(reply []byte, err error) ([]byte, error) {
	if hasStatus(err, http.StatusNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var given struct {
		Key string `json:"key"`
	}
	unreadable := errors.New("its reply holds no key in hex") // a parser's own error might quote the secret
	if json.Unmarshal(reply, &given) != nil {
		return nil, unreadable
	}
	if given.Key == "" {
		return nil, nil
	}
	key, err := hex.DecodeString(given.Key)
	if err != nil {
		return nil, unreadable
	}
	return key, nil
}

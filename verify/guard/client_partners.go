package guard

import (
	"context"
	"net/http"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
)

// partnerList tells a partner's token from a stranger's without asking the authority. A copy of it allows nothing.
type partnerList struct {
	byOrg     map[string]*verify.Partner
	checkedAt time.Time
}

func (l *partnerList) find(origin string) *verify.Partner {
	if l == nil {
		return nil
	}
	return l.byOrg[origin]
}

// verifyPartner judges a signed token by what the authority says of its partner at this moment.
func (c *Client) verifyPartner(ctx context.Context, token, origin string, opts verify.Options) (*verify.Result, error) {
	opts.Kind = verify.KindCrossOrg
	opts.CrossOrg.Org = c.CompanyID
	judge := func(list *partnerList, at time.Time) *verify.Result {
		opts.CrossOrg.Partner = list.find
		return verify.Token(token, at, opts)
	}
	if !signaturePassed(judge(c.partners.Load(), time.Now())) {
		if err := c.seekPartners(ctx); err != nil {
			return nil, err
		}
		if result := judge(c.partners.Load(), time.Now()); !signaturePassed(result) {
			return result, nil
		}
	}
	current, err := c.fetchPartners(ctx, origin)
	if err != nil {
		return nil, err
	}
	result := judge(current, current.checkedAt)
	if !signaturePassed(result) {
		return result, c.seekPartners(ctx) // so that a former partner is a stranger from now on
	}
	return result, nil
}

// seekPartners returns with a list that is newer than the call, so that a partner counts as soon as it is added.
func (c *Client) seekPartners(ctx context.Context) error {
	return c.partnersRefresher.refresh(ctx, nil, "", func(ctx context.Context) error {
		list, err := c.fetchPartners(ctx, "")
		if err == nil {
			c.partners.Store(list)
		}
		return err
	})
}

// fetchPartners gets one partner or, given no name, all of them. An authority that is too old to have any has none.
func (c *Client) fetchPartners(ctx context.Context, org string) (*partnerList, error) {
	var reply struct {
		CheckedAt time.Time `json:"checkedAt"`
		Partners  []struct {
			Org    string         `json:"org"`
			Keys   jsontext.Value `json:"keys"`
			Scopes verify.Scopes  `json:"scopes"`
		} `json:"partners"`
	}
	body, err := json.Marshal(struct {
		Org string `json:"org,omitzero"`
	}{org})
	if err == nil {
		body, err = c.exchange(ctx, "partners", body)
	}
	if hasStatus(err, http.StatusNotFound) {
		return new(partnerList), nil
	}
	if err == nil {
		err = json.Unmarshal(body, &reply)
	}
	if err != nil {
		return nil, err
	}
	list := &partnerList{byOrg: map[string]*verify.Partner{}, checkedAt: reply.CheckedAt}
	for _, partner := range reply.Partners {
		keys, _ := verify.ParseKeys(partner.Keys) // with none, its tokens fail their signature
		list.byOrg[partner.Org] = &verify.Partner{Keys: keys, Scopes: partner.Scopes}
	}
	return list, nil
}

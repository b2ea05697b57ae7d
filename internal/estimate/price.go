package estimate

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
)

// roundUp is short of 1, so that a floating-point error adds no token.
const roundUp = 0.999

var makers = func() (list []family.Prices) {
	for _, api := range family.All() {
		if api.Prices.Names != nil {
			list = append(list, api.Prices)
		}
	}
	return list
}()

// priceOf returns that of a model, or nil if no family knows its name.
func priceOf(model string) *family.Price {
	if model == "" {
		return nil
	}
	model = strings.ToLower(model)
	named := func(word string) bool { return hasWord(model, word) }
	for _, maker := range makers {
		if !slices.ContainsFunc(maker.Names, named) {
			continue
		}
		for i := range maker.Versions {
			if p := &maker.Versions[i]; p.Words == nil || slices.ContainsFunc(p.Words, named) {
				return p
			}
		}
	}
	return nil
}

// hasWord reports whether name has word, other than as the end of a longer one.
func hasWord(name, word string) bool {
	i := strings.Index(name, word)
	return i == 0 || i > 0 && (name[i-1] < 'a' || name[i-1] > 'z')
}

// choosePrice returns the price for the URL's model, which may be empty, or else for the body's.
func (m *measure) choosePrice(model string) *family.Price {
	// For plain text, roughly counted, the makers differ too little to be worth the search.
	if m.exact || m.schema.tokens > 0 || m.featureCount > 0 || m.files() > 0 || m.bareInput {
		for _, name := range [...]string{model, m.Model} { // a deployment may have any name
			if p := priceOf(name); p != nil {
				return p
			}
		}
	}
	return cmp.Or(m.marked, &family.UsualPrice)
}

// textCost returns that of the prompt and the schemas, with the markers around them.
func (m *measure) textCost(p *family.Price) float64 {
	messages := m.messages
	if m.bareInput && p.WrapsInput {
		messages++
	}
	cost := m.prompt.tokens + m.schema.tokens*p.Schema + float64(messages*p.Message+m.results*p.ToolResult)
	if !m.hasPrompt {
		cost += m.options.tokens
	}
	if messages > 0 {
		cost += float64(p.Priming)
	}
	if messages > 0 && m.instructed {
		cost += float64(p.Message)
	}
	if m.hasTools {
		cost += float64(p.ToolPrompt)
	}
	return cost
}

// price sets the request's Input and Rough. The model is the URL's, and may be empty.
func (m *measure) price(model string, c Counter) {
	p := m.choosePrice(model)
	if m.exact {
		for _, t := range []*text{&m.prompt, &m.schema, &m.options} {
			t.count(c, cmp.Or(m.Model, model))
		}
	}
	input := m.textCost(p)
	rough := m.featureCost(p)
	input += rough
	if m.files() > 0 {
		images := m.imageCost(p.Image)
		others := m.longMediaCost(p) + float64(m.unknownFiles)*Media
		input += images + others
		rough += others + max(0, images-float64(len(m.images)+m.unsized)*Media)
	}
	m.Input = int(min(input+roundUp, maxCount))
	m.Rough = min(int(min(rough, maxCount)), m.Input)
}

// featureStarts tells the pairs of letters with which the name of a feature may begin.
var featureStarts = func() (starts [1 << 8]string) {
	for _, maker := range makers {
		for _, p := range maker.Versions {
			for name := range p.Features {
				starts[name[0]] += name[1:2]
			}
		}
	}
	return starts
}()

func mayBeFeature(word []byte) bool {
	return len(word) > 1 && strings.IndexByte(featureStarts[word[0]], word[1]) >= 0
}

func (sc *schemas) featureCost(p *family.Price) (sum float64) {
	for _, word := range sc.features[:sc.featureCount] {
		var best string
		for name := range p.Features {
			if len(name) > len(best) && len(word) >= len(name) && string(word[:len(name)]) == name {
				best = name
			}
		}
		sum += float64(p.Features[best])
	}
	return sum
}

func (a *attachments) longMediaCost(p *family.Price) float64 {
	usual := &family.UsualPrice
	return float64(a.pages)*float64(cmp.Or(p.Page, usual.Page)) +
		a.sound.Seconds()*float64(cmp.Or(p.Sound, usual.Sound)) +
		a.video.Seconds()*float64(cmp.Or(p.Video, usual.Video))
}

func (a *attachments) imageCost(p family.ImagePrice) (sum float64) {
	if p.Side == 0 {
		return float64(len(a.images)+a.unsized) * float64(p.Base)
	}
	lowCost := float64(p.Base)
	if p.Shortest == 0 { // only models that cut an image into tiles take it at their base alone
		lowCost += squaresCost(p, size{width: lowDetailSide, height: lowDetailSide})
	}
	low := a.lowDetail
	add := func(cost float64) {
		if low > 0 {
			low--
			cost = min(cost, lowCost)
		}
		sum += cost
	}
	for _, s := range a.images {
		add(float64(p.Base) + squaresCost(p, s))
	}
	for range a.unsized {
		add(Media)
	}
	return sum
}

func squaresCost(p family.ImagePrice, s size) float64 {
	long := float64(max(s.width, s.height))
	short := float64(min(s.width, s.height))
	scale := 1.0
	if p.Shortest > 0 {
		scale = min(1, float64(p.Longest)/long, float64(p.Shortest)/short)
	}
	squares := func(pixels float64) float64 { return math.Ceil(math.Round(pixels*scale) / float64(p.Side)) }
	cost := p.Each * squares(long) * max(1, squares(short))
	if p.Most > 0 {
		return min(cost, float64(p.Most-p.Base))
	}
	return cost
}

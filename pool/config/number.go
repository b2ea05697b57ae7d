package config

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// maxWhole is the largest whole number that both a float64 and an int hold exactly.
const maxWhole = min(1<<53, math.MaxInt)

var (
	errNumber = errors.New("must be a number, zero or more, such as 2.5")
	errWhole  = errors.New("must be a whole number, zero or more, such as 900_000")
	errSmallM = errors.New("ends in an m that may mean thousandths, minutes or millions; write the number out, or M for millions")
	errComma  = errors.New("has a comma that may mark thousands or a decimal; leave it out, as in 1500, or use a point, as in 1.5")
)

var (
	// One comma before three digits marks thousands in some countries, and a decimal in others.
	oneComma = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)
	onePoint = regexp.MustCompile(`^\d{1,3}\.\d{3}$`)

	decimalComma = regexp.MustCompile(`^\d+,\d+$`)

	// These can only be thousands: 1,000,000, 1,500.5, 30 000, 30'000 and 1.000.000.
	grouped       = regexp.MustCompile(`^[1-9]\d{0,2}([,'’\p{Zs}]\d{3})+(\.\d+)?$`)
	groupedPoints = regexp.MustCompile(`^[1-9]\d{0,2}(\.\d{3}){2,}$`)
	groupMark     = regexp.MustCompile(`[,'’\p{Zs}]`)

	suffixed  = regexp.MustCompile(`^(.*\d) ?([kKmM])$`)
	exponents = map[string]string{"k": "e3", "K": "e3", "M": "e6"}
)

// number reads one that may have a fraction, as people type it.
func number(text string) (float64, error) {
	exponent := ""
	if m := suffixed.FindStringSubmatch(text); m != nil {
		if m[2] == "m" {
			return 0, errSmallM
		}
		text = m[1]
		exponent = exponents[m[2]] // unlike a product, this keeps 1.1k whole
	}
	switch {
	case decimalComma.MatchString(text):
		return 0, errComma
	case grouped.MatchString(text):
		text = groupMark.ReplaceAllString(text, "")
	case groupedPoints.MatchString(text):
		text = strings.ReplaceAll(text, ".", "")
	}
	n, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", "")+exponent, 64)
	if err != nil || !(n >= 0) || math.IsInf(n, 1) {
		return 0, errNumber
	}
	return n, nil
}

// wholeNumber can take more than number does: 30,000 is no decimal.
// It refuses 900.000, which is whole either way.
func wholeNumber(text string) (int, error) {
	if oneComma.MatchString(text) {
		text = strings.ReplaceAll(text, ",", "")
	}
	n, err := number(text)
	if errors.Is(err, errSmallM) {
		return 0, err
	}
	if err != nil || n != math.Trunc(n) || n > maxWhole || onePoint.MatchString(text) {
		return 0, errWhole
	}
	return int(n), nil
}

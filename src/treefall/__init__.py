"""Quantify fault trees and event trees."""

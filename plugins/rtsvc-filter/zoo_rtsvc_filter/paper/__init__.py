"""The paper's design: phone posteriors, a recurrent decoder, and an envelope that is imposed."""

# Marks as optional, in the plug-in's description FILE, what plugin/lv2_fallbacks.cpp stands in for.
file(READ "${FILE}" text)
string(REPLACE "lv2:requiredFeature" "lv2:optionalFeature" text "${text}")
string(REPLACE "atom:bufferType atom:Sequence ;"
       "atom:bufferType atom:Sequence ;\n        lv2:portProperty lv2:connectionOptional ;"
       text "${text}")
file(WRITE "${FILE}" "${text}")
